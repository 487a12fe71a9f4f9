/*
 * index_page.c
 *		Locking, reading, allocating and logging the pages of the index table.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "table/index_page.h"

#define META_BLOCK 0

/* Files known to have a block 0, which saves a system call for each lock. */
#define KNOWN_FILES 64

typedef struct KnownFile
{
	Oid relation;
	RelFileLocator file;
} KnownFile;

static KnownFile known_files[KNOWN_FILES];

static IndexPageHeader *
page_header(Page page)
{
	return (IndexPageHeader *) PageGetContents(page);
}

static BlockNumber
fork_blocks(Relation rel)
{
	return smgrnblocks(RelationGetSmgr(rel), MAIN_FORKNUM);
}

static bool
has_meta_block(Relation rel)
{
	KnownFile *known = &known_files[RelationGetRelid(rel) % KNOWN_FILES];

	if (known->relation == RelationGetRelid(rel) &&
		RelFileLocatorEquals(known->file, RelationFileLocator(rel)))
		return true;
	if (fork_blocks(rel) == 0)
		return false;
	known->relation = RelationGetRelid(rel);
	known->file = RelationFileLocator(rel);
	return true;
}

void
index_table_forget(void)
{
	memset(known_files, 0, sizeof(known_files));
}

static void
report_bad_page(Relation rel, BlockNumber block)
{
	ereport(ERROR,
			(errcode(ERRCODE_DATA_CORRUPTED),
			 errmsg("block %u of the index table of \"%s\" is corrupt", block,
					RelationGetRelationName(rel)),
			 errhint("The index table lies in the data directory. Restore it from a backup.")));
}

/* Lock block 0.  Returns false if a crash left it blank, before anything was written. */
static bool
lock_meta(IndexTable *table, Relation rel, int mode)
{
	Page page;

	table->rel = rel;
	table->buffer = ReadBuffer(rel, META_BLOCK);
	LockBuffer(table->buffer, mode);
	page = BufferGetPage(table->buffer);
	table->meta = (const IndexMeta *) page_header(page);

	if (PageIsNew(page) && fork_blocks(rel) == 1)
		return false;
	if (table->meta->header.kind != INDEX_PAGE_META)
		report_bad_page(rel, META_BLOCK);
	if (table->meta->format != INDEX_FORMAT_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("table \"%s\" has format version %u, which this dpics cannot read",
							   RelationGetRelationName(rel), table->meta->format),
						errhint("Install the release of dpics that wrote it, or a later one.")));
	return true;
}

bool
index_table_share(IndexTable *table, Relation rel)
{
	if (!has_meta_block(rel))
		return false;
	if (lock_meta(table, rel, BUFFER_LOCK_SHARE))
		return true;
	index_table_release(table);
	return false;
}

static IndexPageHeader *
format_page(Page page, IndexPageKind kind, Size used)
{
	PageInit(page, BLCKSZ, 0);
	((PageHeader) page)->pd_lower = (LocationIndex) (MAXALIGN(SizeOfPageHeaderData) + used);
	page_header(page)->kind = kind;
	return page_header(page);
}

static void
format_meta(IndexTable *table)
{
	Relation rel = table->rel;
	GenericXLogState *xlog = GenericXLogStart(rel);
	Page page = GenericXLogRegisterBuffer(xlog, table->buffer, GENERIC_XLOG_FULL_IMAGE);
	IndexMeta *meta = (IndexMeta *) format_page(page, INDEX_PAGE_META, sizeof(IndexMeta));

	if (!pg_strong_random(meta->key, sizeof(meta->key)) ||
		!pg_strong_random(&meta->storage, sizeof(meta->storage)))
		ereport(ERROR, (errcode(ERRCODE_INTERNAL_ERROR),
						errmsg("could not generate a key for table \"%s\"",
							   RelationGetRelationName(rel))));
	meta->storage |= 1;
	meta->format = INDEX_FORMAT_VERSION;
	meta->relation =
		OidIsValid(rel->rd_rel->relrewrite) ? rel->rd_rel->relrewrite : RelationGetRelid(rel);
	meta->next_stripe = 1;
	meta->version = 1;
	meta->epoch = 1;
	meta->pages = 1;

	/* Before the fork grows: a blank first page of several is taken for corruption. */
	XLogFlush(GenericXLogFinish(xlog));
}

void
index_table_exclusive(IndexTable *table, Relation rel)
{
	if (!has_meta_block(rel))
	{
		LockRelationForExtension(rel, ExclusiveLock);
		if (fork_blocks(rel) == 0)
			ReleaseBuffer(ReadBuffer(rel, P_NEW));
		UnlockRelationForExtension(rel, ExclusiveLock);
	}
	if (!lock_meta(table, rel, BUFFER_LOCK_EXCLUSIVE))
		format_meta(table);
}

void
index_table_release(IndexTable *table)
{
	UnlockReleaseBuffer(table->buffer);
	table->buffer = InvalidBuffer;
	table->meta = NULL;
}

const IndexPageHeader *
index_page_read(const IndexTable *table, BlockNumber block, IndexPageKind kind,
				IndexPageKind other_kind, Buffer *buffer)
{
	const IndexPageHeader *header;

	if (block == META_BLOCK || block >= table->meta->pages)
		report_bad_page(table->rel, block);
	*buffer = ReadBuffer(table->rel, block);
	LockBuffer(*buffer, BUFFER_LOCK_SHARE);
	header = page_header(BufferGetPage(*buffer));
	if (header->kind != kind && header->kind != other_kind)
		report_bad_page(table->rel, block);
	return header;
}

void
edit_begin(IndexEdit *edit, IndexTable *table)
{
	edit->table = table;
	edit->npages = 0;
	edit->xlog = GenericXLogStart(table->rel);
	edit->meta = (IndexMeta *) page_header(GenericXLogRegisterBuffer(edit->xlog, table->buffer, 0));
}

static Page
add_buffer(IndexEdit *edit, Buffer buffer, int flags)
{
	Page page;

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	page = GenericXLogRegisterBuffer(edit->xlog, buffer, flags);
	edit->buffers[edit->npages] = buffer;
	edit->pages[edit->npages++] = page_header(page);
	return page;
}

IndexPageHeader *
edit_page(IndexEdit *edit, BlockNumber block)
{
	if (block == META_BLOCK || block >= edit->meta->pages)
		report_bad_page(edit->table->rel, block);
	for (int i = 0; i < edit->npages; i++)
	{
		if (BufferGetBlockNumber(edit->buffers[i]) == block)
			return edit->pages[i];
	}
	return page_header(add_buffer(edit, ReadBuffer(edit->table->rel, block), 0));
}

/* A zeroed page.  The meta page's lock stands in for the extension lock. */
IndexPageHeader *
edit_new_page(IndexEdit *edit, IndexPageKind kind, BlockNumber *block)
{
	Relation rel = edit->table->rel;
	bool reuse = edit->meta->free_page != NO_PAGE;
	Page page;

	*block = reuse ? edit->meta->free_page : edit->meta->pages++;
	page = add_buffer(edit, ReadBuffer(rel, reuse || *block < fork_blocks(rel) ? *block : P_NEW),
					  GENERIC_XLOG_FULL_IMAGE);
	if (BufferGetBlockNumber(edit->buffers[edit->npages - 1]) != *block ||
		(reuse && page_header(page)->kind != INDEX_PAGE_FREE))
		report_bad_page(rel, *block);
	if (reuse)
		edit->meta->free_page = page_header(page)->link;
	return format_page(page, kind, sizeof(IndexPageHeader) + INDEX_PAGE_ROOM);
}

void
edit_free_page(IndexEdit *edit, BlockNumber block)
{
	IndexPageHeader *header = edit_page(edit, block);

	header->kind = INDEX_PAGE_FREE;
	header->link = edit->meta->free_page;
	edit->meta->free_page = block;
}

void
edit_finish(IndexEdit *edit)
{
	GenericXLogFinish(edit->xlog);
	for (int i = 0; i < edit->npages; i++)
		UnlockReleaseBuffer(edit->buffers[i]);
}
