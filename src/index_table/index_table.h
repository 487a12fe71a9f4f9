/*
 * index_table.h
 *		Records which stripe holds a row, in the table's main fork.
 *
 * index_page.h says how its pages are locked.
 */
#ifndef DPICS_INDEX_TABLE_INDEX_TABLE_H
#define DPICS_INDEX_TABLE_INDEX_TABLE_H

#include "index_table/conversion.h"	 /* the exclusive lock, and the trees for an old table */
#include "index_table/edit_wal.h"	 /* the WAL record for a change of several pages */
#include "index_table/entry.h"		 /* one entry for each stripe */
#include "index_table/entry_cache.h" /* finding entries */
#include "index_table/entry_tree.h"	 /* the search trees that lead to them */
#include "index_table/index_page.h"	 /* locking, reading and logging the pages */
#include "index_table/life_tree.h"	 /* the pages of the life records */
#include "index_table/members.h"	 /* which rows a stripe holds */
#include "index_table/moved.h"		 /* which of them have a head in the unsealed heap */
#include "index_table/place.h"		 /* looking rows up, and handing numbers out */
#include "index_table/span.h"		 /* many rows of one stripe at once */
#include "index_table/stripe_list.h" /* a table's storage and stripes, for the store */
#include "index_table/uncommitted.h" /* what must wait until DDL has committed */
#include "index_table/word_wal.h"	 /* the WAL record for a change of a few words */

#endif /* DPICS_INDEX_TABLE_INDEX_TABLE_H */
