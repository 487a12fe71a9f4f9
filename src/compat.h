/*
 * compat.h
 *		Every difference between the supported versions of PostgreSQL.
 *
 * The Makefile puts this ahead of every file that is compiled against the server.
 */
#ifndef DPICS_COMPAT_H
#define DPICS_COMPAT_H

#include "postgres.h"

#include "access/heapam.h"
#include "catalog/pg_tablespace_d.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/lock.h"
#include "utils/acl.h"

#if PG_VERSION_NUM < 150000
#error "dpics needs PostgreSQL 15 or later"
#endif

/* The serialized states of sum() and avg(), as kernel/transition.c writes them. */
#define SUM_STATES_ARE_KNOWN (PG_VERSION_NUM < 190000)

/* Changed in 16. */
#if PG_VERSION_NUM >= 160000

#include "varatt.h"

#define FileLocatorTablespace(file) ((file).spcOid)
#define FileLocatorNumber(file) ((file).relNumber)
#define RelationFileLocator(rel) ((rel)->rd_locator)
#define pg_tablespace_aclcheck(oid, role, mode)                                                    \
	object_aclcheck(TableSpaceRelationId, oid, role, mode)
#define pg_tablespace_ownercheck(oid, role) object_ownercheck(TableSpaceRelationId, oid, role)
#define promote_file_exists() false
#define planner_group_clauses(root) ((root)->processed_groupClause)
#define ROWS_RETURNED counts.tuples_returned
#define rows_written(stats)                                                                        \
	((stats)->tuples_inserted + (stats)->tuples_updated + (stats)->tuples_deleted)
#define pg_class_ownercheck(oid, role) object_ownercheck(RelationRelationId, oid, role)
#define pg_namespace_ownercheck(oid, role) object_ownercheck(NamespaceRelationId, oid, role)
#define pg_database_ownercheck(oid, role) object_ownercheck(DatabaseRelationId, oid, role)
#define pg_namespace_aclcheck(oid, role, mode) object_aclcheck(NamespaceRelationId, oid, role, mode)
#define rd_firstRelfilenodeSubid rd_firstRelfilelocatorSubid
#define rd_newRelfilenodeSubid rd_newRelfilelocatorSubid
#define relation_set_new_filenode relation_set_new_filelocator
#define HeapTupleHeaderAdvanceLatestRemovedXid HeapTupleHeaderAdvanceConflictHorizon

typedef TU_UpdateIndexes IndexUpdates;
#define UPDATE_ALL_INDEXES TU_All
#define UPDATE_NO_INDEX TU_None

#define update_heap_tuple(...) heap_update(__VA_ARGS__, &(TU_UpdateIndexes){TU_None})
#define count_update(rel) pgstat_count_heap_update(rel, false, true)
#define end_standby_snapshots(xid, file) ResolveRecoveryConflictWithSnapshot(xid, false, file)
#define next_sorted_datum(sort, value, isnull)                                                     \
	tuplesort_getdatum(sort, true, false, value, isnull, NULL)
#define INDEX_VACUUM_TABLE(rel) .heaprel = (rel)
#define buffer_for_tuple(heap, length, map)                                                        \
	RelationGetBufferForTuple(heap, length, InvalidBuffer, 0, NULL, map, NULL, 0)

static inline void
vacuum_horizons(Relation rel, VacuumParams *params, TransactionId *xid, MultiXactId *multi)
{
	struct VacuumCutoffs cutoffs;

	vacuum_get_cutoffs(rel, params, &cutoffs);
	*xid = cutoffs.OldestXmin;
	*multi = cutoffs.OldestMxact;
}

#else

typedef RelFileNode RelFileLocator;
#define RelFileLocatorEquals(a, b) RelFileNodeEquals(a, b)
#define FileLocatorTablespace(file) ((file).spcNode)
#define FileLocatorNumber(file) ((file).relNode)
#define RelationFileLocator(rel) ((rel)->rd_node)

#define promote_file_exists() (PromoteTriggerFile != NULL && access(PromoteTriggerFile, F_OK) == 0)
#define planner_group_clauses(root) ((root)->parse->groupClause)
#define ROWS_RETURNED t_counts.t_tuples_returned
#define rows_written(stats)                                                                        \
	((stats)->n_tuples_inserted + (stats)->n_tuples_updated + (stats)->n_tuples_deleted)

typedef bool IndexUpdates;
#define UPDATE_ALL_INDEXES true
#define UPDATE_NO_INDEX false

#define update_heap_tuple heap_update
#define count_update(rel) pgstat_count_heap_update(rel, false)
#define end_standby_snapshots ResolveRecoveryConflictWithSnapshot
#define next_sorted_datum(sort, value, isnull) tuplesort_getdatum(sort, true, value, isnull, NULL)
#define INDEX_VACUUM_TABLE(rel)
#define buffer_for_tuple(heap, length, map)                                                        \
	RelationGetBufferForTuple(heap, length, InvalidBuffer, 0, NULL, map, NULL)

static inline void
vacuum_horizons(Relation rel, VacuumParams *params, TransactionId *xid, MultiXactId *multi)
{
	TransactionId freeze_limit;
	MultiXactId multi_limit;

	vacuum_set_xid_limits(rel, params->freeze_min_age, params->freeze_table_age,
						  params->multixact_freeze_min_age, params->multixact_freeze_table_age, xid,
						  multi, &freeze_limit, &multi_limit);
}

#endif

/* Changed in 17. */
#if PG_VERSION_NUM >= 170000

#define ANALYZE_READS_STREAM
#define SLOT_KNOWS_ITS_WRITER
#define REINDEX_BEGINS_WITH_TOAST true
#define reindex_toast_first(toast) ((void) 0)
#define lock_is_held(tag, mode) LockHeldByMe(tag, mode, false)
#define warn_of_invalid_index(schema, name)                                                        \
	ereport(WARNING, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),                            \
			errmsg("skipping reindex of invalid index \"%s.%s\"", schema, name),                   \
			errhint("Use DROP INDEX or REINDEX INDEX."))

/* old_snapshot_threshold has gone, and its SQLSTATE with it. */
#define check_snapshot_age(snapshot, rel, page) ((void) 0)
#define snapshots_can_expire() false
#define SNAPSHOT_TOO_OLD_CODE ERRCODE_T_R_SERIALIZATION_FAILURE

#else

#define RangeVarCallbackMaintainsTable RangeVarCallbackOwnsTable
#define REINDEX_BEGINS_WITH_TOAST false
#define reindex_toast_first(toast) reindex_relation(toast, 0, &(ReindexParams){0})
#define lock_is_held LockHeldByMe
#define check_snapshot_age TestForOldSnapshot
#define snapshots_can_expire OldSnapshotThresholdActive
#define SNAPSHOT_TOO_OLD_CODE ERRCODE_SNAPSHOT_TOO_OLD
#define warn_of_invalid_index(schema, name)                                                        \
	ereport(WARNING, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),                                       \
			errmsg("cannot reindex invalid index \"%s.%s\" concurrently, skipping", schema, name))

#endif

/* Changed in both. */
#if PG_VERSION_NUM >= 170000
#define search_btree _bt_search
#elif PG_VERSION_NUM >= 160000
#define search_btree(...) _bt_search(__VA_ARGS__, NULL)
#else
#define search_btree(index, heap, ...) _bt_search(index, __VA_ARGS__, NULL)
#endif

/* Changed in 18. */
#if PG_VERSION_NUM >= 180000

#include "commands/explain_format.h"
#include "commands/explain_state.h"

#define TABLE_ITERATES_BITMAP
#define pg_attribute_noreturn() __attribute__((noreturn))
#define handle_startup_interrupts ProcessStartupProcInterrupts
#define vacuum_pause() vacuum_delay_point(false)
#define begin_index_scan(heap, index, snapshot, nkeys)                                             \
	index_beginscan(heap, index, snapshot, NULL, nkeys, 0)
#define name_parallel_scan(scan, rel) ((scan)->phs_locator = (rel)->rd_locator)
#define report_vacuum(relation, live, dead, start)                                                 \
	pgstat_report_vacuum(relation, false, live, dead, start)
#define update_relation_stats(rel, pages, rows, visible, indexed, xid, multi)                      \
	vac_update_relstats(rel, pages, rows, visible, 0, indexed, xid, multi, NULL, NULL, false)

/* The room that a caller wants ahead of a minimal tuple, as a further parameter and argument. */
#define EXTRA_ROOM_PARAMETER , Size extra
#define EXTRA_ROOM_ARGUMENT , extra
#define form_minimal_tuple(desc, values, isnull) heap_form_minimal_tuple(desc, values, isnull, 0)

#define RUN_ONCE_PARAMETER
#define RUN_ONCE_ARGUMENT

#else

#define handle_startup_interrupts HandleStartupProcInterrupts
#define vacuum_pause() vacuum_delay_point()
#define begin_index_scan(heap, index, snapshot, nkeys)                                             \
	index_beginscan(heap, index, snapshot, nkeys, 0)
#define name_parallel_scan(scan, rel) ((scan)->phs_relid = RelationGetRelid(rel))
#define report_vacuum(relation, live, dead, start)                                                 \
	((void) (start), pgstat_report_vacuum(relation, false, live, dead))
#define update_relation_stats(rel, pages, rows, visible, indexed, xid, multi)                      \
	vac_update_relstats(rel, pages, rows, visible, indexed, xid, multi, NULL, NULL, false)

#define EXTRA_ROOM_PARAMETER
#define EXTRA_ROOM_ARGUMENT
#define form_minimal_tuple heap_form_minimal_tuple

/* The last parameter of ExecutorRun(), and the argument that passes it on. */
#define RUN_ONCE_PARAMETER , bool execute_once
#define RUN_ONCE_ARGUMENT , execute_once

#endif

#endif /* DPICS_COMPAT_H */
