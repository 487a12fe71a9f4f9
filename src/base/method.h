/*
 * method.h
 *		Telling the dpics access method from others.
 */
#ifndef DPICS_BASE_METHOD_H
#define DPICS_BASE_METHOD_H

#include "access/tableam.h"

/* Filled in at preload, and else all zeros. */
extern TableAmRoutine dpics_routine;

/* Raise 55000 unless the library was preloaded. */
extern void require_preload(void);

/* Does the relation use this access method?  Works without preloading. */
extern bool is_dpics_table(Relation rel);

/* The handler of the access method of this name if it is dpics, by whatever name. */
extern Oid method_dpics_handler(const char *access_method);

#endif /* DPICS_BASE_METHOD_H */
