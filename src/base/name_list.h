/*
 * name_list.h
 *		Settings that list names.
 */
#ifndef DPICS_BASE_NAME_LIST_H
#define DPICS_BASE_NAME_LIST_H

#include "utils/guc.h"

/* A check hook.  What is named may be made later, so only the syntax is checked. */
extern bool name_list_check(char **value, void **extra, GucSource source);

#endif /* DPICS_BASE_NAME_LIST_H */
