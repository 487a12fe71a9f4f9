/*
 * compat.h
 *		Every difference between the supported versions of PostgreSQL.
 */
#ifndef DPICS_COMPAT_H
#define DPICS_COMPAT_H

#include "miscadmin.h"
#include "storage/lock.h"

#if PG_VERSION_NUM < 150000
#error "dpics needs PostgreSQL 15 or later"
#endif

#include "storage/relfilenode.h"

typedef RelFileNode RelFileLocator;
#define RelFileLocatorEquals(a, b) RelFileNodeEquals(a, b)
#define FileLocatorTablespace(file) ((file).spcNode)
#define RelationFileLocator(rel) ((rel)->rd_node)
#define RelationNewFileSubid(rel) ((rel)->rd_newRelfilenodeSubid)
#define RelationFirstFileSubid(rel) ((rel)->rd_firstRelfilenodeSubid)

#define RangeVarCallbackMaintainsTable RangeVarCallbackOwnsTable
#define vacuum_pause() vacuum_delay_point()
#define begin_index_scan(heap, index, snapshot, nkeys)                                             \
	index_beginscan(heap, index, snapshot, nkeys, 0)
#define form_minimal_tuple heap_form_minimal_tuple
#define update_heap_tuple heap_update

static inline bool
holds_relation_lock(Oid relation, LOCKMODE mode)
{
	LOCKTAG tag;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relation);
	return LockHeldByMe(&tag, mode);
}

#endif /* DPICS_COMPAT_H */
