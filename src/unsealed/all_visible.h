/*
 * all_visible.h
 *		The table's visibility map: the groups in which no head has a say.
 *
 * PostgreSQL takes a group for a block, and an index-only scan does not ask about the rows
 * of one whose bit is set.  So the bit says that all snapshots see each row of the group that an
 * index has an entry for.  It changes only under the exclusive lock on the index table.
 */
#ifndef DPICS_UNSEALED_ALL_VISIBLE_H
#define DPICS_UNSEALED_ALL_VISIBLE_H

#include "access/visibilitymapdefs.h"
#include "access/xlogreader.h"

#include "index_table/index_table.h"

/* As in a heap's map.  The second bit of each group, for "frozen", stays clear. */
#define MAP_GROUPS_PER_BYTE (BITS_PER_BYTE / BITS_PER_HEAPBLOCK)
#define MAP_PAGE_GROUPS ((BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) * MAP_GROUPS_PER_BYTE)

/* Set the bits of ascending groups of one page of the map, which "map" has pinned. */
extern void all_visible_set(IndexTable *table, Buffer map, const BlockNumber *groups, int count);

/* Due before a live row of the group gets its moved bit. */
extern void all_visible_clear(IndexTable *table, BlockNumber group);

/*
 * The same for the unsealed heap's own map, before an exclusively locked page changes.  Unlike
 * visibilitymap_clear(), this names the map's page in WAL, which incremental backups go by.
 */
extern void all_visible_clear_page(Relation heap, Buffer buffer, Buffer map);

extern void all_visible_redo(XLogReaderState *record);

#endif /* DPICS_UNSEALED_ALL_VISIBLE_H */
