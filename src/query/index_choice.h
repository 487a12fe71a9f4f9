/*
 * index_choice.h
 *		Keeping a standby's snapshots off indexes that were built without their rows.
 */
#ifndef DPICS_QUERY_INDEX_CHOICE_H
#define DPICS_QUERY_INDEX_CHOICE_H

#include "nodes/execnodes.h"

extern void index_choice_init(void);

/* Raise a recovery conflict if the node has opened such an index. */
extern void index_choice_check_node(PlanState *node, Snapshot snapshot);

#endif /* DPICS_QUERY_INDEX_CHOICE_H */
