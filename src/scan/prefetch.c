/*
 * prefetch.c
 *		Keeping bitmap scans from prefetching groups of rows as if they were blocks.
 *
 * Before version 18, the plan node prefetches from the main fork behind the access
 * method's back.  That is useless here, and an error past the fork's first segment,
 * which 33 million row numbers reach.  So that is turned off when the executor starts,
 * in all processes of a parallel scan alike: they must agree whether it has an iterator.
 *
 * The recheck of an updated row builds nodes of its own, where no hook sees them.  But
 * a node first prefetches after it has handed over a group, so the scan can then find it.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"

#include "base/base.h"
#include "scan/prefetch.h"

#ifndef TABLE_ITERATES_BITMAP

/* It lives in the query's memory context, and leaves the list when that goes. */
typedef struct OpenQuery
{
	dlist_node link;
	MemoryContextCallback callback;
	EState *estate;
	PlanState *plan;
} OpenQuery;

static dlist_head open_queries = DLIST_STATIC_INIT(open_queries);

static void
forget_query(void *query)
{
	dlist_delete(&((OpenQuery *) query)->link);
}

void
prefetch_stop_in_node(PlanState *node)
{
	if (IsA(node, BitmapHeapScanState) && is_dpics_table(((ScanState *) node)->ss_currentRelation))
		((BitmapHeapScanState *) node)->prefetch_maximum = 0;
}

static void stop_in_subplans(const EState *estate);

static bool
stop_in_tree(PlanState *node, void *arg)
{
	const EPQState *recheck = NULL;

	if (node == NULL)
		return false;
	prefetch_stop_in_node(node);
	if (IsA(node, ModifyTableState))
		recheck = &((ModifyTableState *) node)->mt_epqstate;
	else if (IsA(node, LockRowsState))
		recheck = &((LockRowsState *) node)->lr_epqstate;

	if (recheck != NULL && recheck->recheckestate != NULL)
	{
		stop_in_tree(recheck->recheckplanstate, NULL);
		stop_in_subplans(recheck->recheckestate);
	}
	return planstate_tree_walker(node, stop_in_tree, NULL);
}

/*
 * No node leads to a subplan whose expression is yet to be set up, nor, in a
 * recheck, to those that hang above it in the query.
 */
static void
stop_in_subplans(const EState *estate)
{
	ListCell *cell;

	foreach (cell, estate->es_subplanstates)
		stop_in_tree(lfirst(cell), NULL);
}

void
prefetch_watch_query(QueryDesc *query)
{
	MemoryContext context = query->estate->es_query_cxt;
	OpenQuery *open = MemoryContextAlloc(context, sizeof(OpenQuery));

	*open = (OpenQuery){.callback = {.func = forget_query, .arg = open},
						.estate = query->estate,
						.plan = query->planstate};
	MemoryContextRegisterResetCallback(context, &open->callback);
	dlist_push_head(&open_queries, &open->link);
	stop_in_subplans(open->estate);
}

/* The innermost query whose memory holds the context.  Others may have failed, and be in ruins. */
static OpenQuery *
query_around(MemoryContext context)
{
	for (; context != NULL; context = MemoryContextGetParent(context))
	{
		dlist_iter iter;

		dlist_foreach (iter, &open_queries)
		{
			OpenQuery *query = dlist_container(OpenQuery, link, iter.cur);

			if (query->estate->es_query_cxt == context)
				return query;
		}
	}
	return NULL;
}

void
prefetch_stop_in_recheck(MemoryContext scan_context)
{
	OpenQuery *query = query_around(scan_context);

	if (query != NULL && scan_context != query->estate->es_query_cxt)
	{
		stop_in_tree(query->plan, NULL);
		stop_in_subplans(query->estate);
	}
}

#else

void
prefetch_stop_in_node(PlanState *node)
{
}

void
prefetch_watch_query(QueryDesc *query)
{
}

#endif
