/*
 * edit_wal.h
 *		Changing several pages of the index table in one WAL record.
 */
#ifndef DPICS_INDEX_TABLE_EDIT_WAL_H
#define DPICS_INDEX_TABLE_EDIT_WAL_H

#include "access/xlogreader.h"
#include "storage/buf.h"
#include "storage/bufpage.h"
#include "utils/relcache.h"

#define EDIT_MAX_PAGES XLR_MAX_BLOCK_ID

typedef struct EditedPage
{
	Buffer buffer; /* locked exclusively */
	bool is_new;   /* does nothing count of what the buffer holds? */
	Page copy;	   /* what it is to hold, with zeros from pd_lower on */
} EditedPage;

/* Redo locks the pages in order, and releases them together. */
extern void edit_wal_put(Relation rel, const EditedPage *pages, int count);

extern void edit_wal_redo(XLogReaderState *record);

#endif /* DPICS_INDEX_TABLE_EDIT_WAL_H */
