/*
 * index_page.c
 *		Locking, reading, allocating and logging the pages of the index table.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "health/health.h"
#include "index_table/index_page.h"
#include "index_table/lost_or_empty.h"

#define META_BLOCK 0

#define RESTORE_HINT                                                                               \
	"Put the file that pg_relation_filepath() names back from a backup, and restart the "          \
	"server.  TRUNCATE gives the table's rows up."

/* Files known to have a block 0, which saves a system call for each lock. */
#define KNOWN_FILES 64

typedef struct KnownFile
{
	Oid relation;
	RelFileLocator file;
} KnownFile;

static KnownFile known_files[KNOWN_FILES];

/* Files that were seen to have all their pages. */
static KnownFile whole_files[KNOWN_FILES];

/* Files without a meta page whose tables were seen to be empty, which takes a look at the disks. */
static KnownFile empty_files[KNOWN_FILES];

/* The buffers in which pages were last found, which saves a search of the shared table. */
#define KNOWN_BUFFERS 256

/* That short way does not count as a use of the buffer, so now and then it is not taken. */
#define READS_PER_SEARCH 32

typedef struct KnownBuffer
{
	Buffer buffer;
	int reads_left;
} KnownBuffer;

static KnownBuffer known_buffers[KNOWN_BUFFERS];

static Buffer
pin_page(Relation rel, BlockNumber block)
{
	KnownBuffer *known = &known_buffers[(RelationGetRelid(rel) * 37 + block) % KNOWN_BUFFERS];

	if (known->reads_left > 0 &&
		ReadRecentBuffer(RelationFileLocator(rel), MAIN_FORKNUM, block, known->buffer))
	{
		known->reads_left--;
		pgstat_count_buffer_read(rel);
		pgstat_count_buffer_hit(rel);
	}
	else
		*known = (KnownBuffer){ReadBuffer(rel, block), READS_PER_SEARCH};
	return known->buffer;
}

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
is_among(const KnownFile *files, Relation rel)
{
	const KnownFile *known = &files[RelationGetRelid(rel) % KNOWN_FILES];

	return known->relation == RelationGetRelid(rel) &&
		   RelFileLocatorEquals(known->file, RelationFileLocator(rel));
}

static void
put_among(KnownFile *files, Relation rel)
{
	files[RelationGetRelid(rel) % KNOWN_FILES] =
		(KnownFile){RelationGetRelid(rel), RelationFileLocator(rel)};
}

static bool
has_meta_block(Relation rel)
{
	if (is_among(known_files, rel))
		return true;
	if (fork_blocks(rel) == 0)
		return false;
	put_among(known_files, rel);
	return true;
}

void
index_page_report_bad(Relation rel, BlockNumber block)
{
	ereport(ERROR,
			(errcode(ERRCODE_DATA_CORRUPTED),
			 errmsg("block %u of the index table of \"%s\" is corrupt", block,
					RelationGetRelationName(rel)),
			 errhint("The index table lies in the data directory. Restore it from a backup.")));
}

/* Lock block 0.  Returns false if it is blank and alone, as a crash of dpics 1.0 may leave it. */
static bool
lock_first_block(IndexTable *table, Relation rel, int mode)
{
	Page page;

	table->rel = rel;
	table->buffer = pin_page(rel, META_BLOCK);
	LockBuffer(table->buffer, mode);
	page = BufferGetPage(table->buffer);
	table->meta = (const IndexMeta *) page_header(page);
	return !PageIsNew(page) || fork_blocks(rel) > 1;
}

/* Returns false, with nothing locked, if there is no meta page. */
static bool
lock_meta(IndexTable *table, Relation rel, int mode)
{
	if (!has_meta_block(rel))
		return false;
	if (lock_first_block(table, rel, mode))
		return true;
	index_table_release(table);
	return false;
}

/* The transient table of a rewrite has the files of the user's. */
static Oid
owner_of_files(Relation rel)
{
	return OidIsValid(rel->rd_rel->relrewrite) ? rel->rd_rel->relrewrite : RelationGetRelid(rel);
}

static bool
is_whole(const IndexTable *table)
{
	if (is_among(whole_files, table->rel))
		return true;
	if (table->meta->pages > fork_blocks(table->rel))
		return false;
	put_among(whole_files, table->rel);
	return true;
}

static void
report_wrong_file(Relation rel, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("the index table of \"%s\" is lost", RelationGetRelationName(rel)),
			errdetail("%s", detail), errhint(RESTORE_HINT));
}

static bool
format_is_known(const IndexMeta *meta)
{
	return meta->format >= 1 && meta->format <= INDEX_FORMAT_VERSION;
}

static void
check_meta(const IndexTable *table)
{
	if (table->meta->header.kind != INDEX_PAGE_META)
		index_page_report_bad(table->rel, META_BLOCK);
	if (!format_is_known(table->meta))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("table \"%s\" has format version %u, which this dpics cannot read",
							   RelationGetRelationName(table->rel), table->meta->format),
						errhint("Install the release of dpics that wrote it, or a later one.")));
	if (table->meta->relation != owner_of_files(table->rel))
		report_wrong_file(table->rel, "Its file is that of another table.");
	if (!is_whole(table))
		report_wrong_file(table->rel, "Its file has been cut short.");
}

/* Like lock_meta(); if there is no meta page, *doubt is NULL only if the table is empty. */
static bool
find_meta(IndexTable *table, Relation rel, int mode, const char **doubt)
{
	*doubt = NULL;
	if (lock_meta(table, rel, mode))
		return true;
	if (IsBinaryUpgrade || is_among(empty_files, rel))
		return false;
	if ((*doubt = reason_to_expect_rows(rel)) == NULL)
		put_among(empty_files, rel);

	/* What was found may be the work of a first writer, which made the meta page before. */
	return lock_meta(table, rel, mode);
}

static bool
require_meta_or_empty(IndexTable *table, Relation rel, int mode)
{
	const char *doubt;

	if (find_meta(table, rel, mode, &doubt))
	{
		check_meta(table);
		return true;
	}
	if (doubt != NULL)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("the index table of \"%s\" is empty", RelationGetRelationName(rel)),
				errdetail("%s", doubt), errhint(RESTORE_HINT));
	return false;
}

bool
index_table_share(IndexTable *table, Relation rel)
{
	return require_meta_or_empty(table, rel, BUFFER_LOCK_SHARE);
}

/* Or InvalidBlockNumber.  A page is formatted before the meta page counts it. */
static BlockNumber
find_blank_page(Relation rel, BlockNumber pages, BlockNumber most)
{
	uint64 first = most < pages ? pg_prng_uint64_range(&pg_global_prng_state, 0, pages - 1) : 0;

	for (BlockNumber i = 0; i < Min(pages, most); i++)
	{
		BlockNumber block = (BlockNumber) ((first + i) % pages);
		Buffer buffer = ReadBuffer(rel, block);
		bool blank;

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		blank = PageIsNew(BufferGetPage(buffer));
		UnlockReleaseBuffer(buffer);
		if (blank)
			return block;
		CHECK_FOR_INTERRUPTS();
	}
	return InvalidBlockNumber;
}

bool
index_table_has_meta(Relation rel)
{
	IndexTable table;
	const char *doubt;
	BlockNumber pages;
	bool sound;

	if (!smgrexists(RelationGetSmgr(rel), MAIN_FORKNUM))
		return false;
	if (!find_meta(&table, rel, BUFFER_LOCK_SHARE, &doubt))
		return doubt == NULL;
	pages = table.meta->pages;
	sound = table.meta->header.kind == INDEX_PAGE_META && format_is_known(table.meta) &&
			table.meta->relation == owner_of_files(rel) && pages <= fork_blocks(rel);
	index_table_release(&table);
	return sound && find_blank_page(rel, pages, pages) == InvalidBlockNumber;
}

void
index_table_check_pages(Relation rel, BlockNumber most)
{
	IndexTable table;
	BlockNumber pages;
	BlockNumber blank;

	if (!index_table_share(&table, rel))
		return;
	pages = table.meta->pages;
	index_table_release(&table);
	if ((blank = find_blank_page(rel, pages, most)) != InvalidBlockNumber)
		index_page_report_bad(rel, blank);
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
format_meta(Page page, Relation rel)
{
	IndexMeta *meta = (IndexMeta *) format_page(page, INDEX_PAGE_META, sizeof(IndexMeta));

	if (!pg_strong_random(meta->key, sizeof(meta->key)) ||
		!pg_strong_random(&meta->storage, sizeof(meta->storage)))
		ereport(ERROR, (errcode(ERRCODE_INTERNAL_ERROR),
						errmsg("could not generate a key for table \"%s\"",
							   RelationGetRelationName(rel))));
	meta->storage |= 1;
	meta->format = INDEX_FORMAT_VERSION;
	meta->relation = owner_of_files(rel);
	meta->next_stripe = 1;
	meta->version = 1;
	meta->epoch = 1;
	meta->pages = 1;
	meta->lives_complete = true;
	meta->has_trees = true;
	health_note_storage_new(
		&(StorageId){.database = MyDatabaseId, .relation = meta->relation, .id = meta->storage});
}

/* Returns with the meta page locked, and with the end of its record if it is new. */
static XLogRecPtr
make_meta(IndexTable *table, Relation rel)
{
	GenericXLogState *xlog;

	LockRelationForExtension(rel, ExclusiveLock);
	if (fork_blocks(rel) == 0)
		ReleaseBuffer(ReadBuffer(rel, P_NEW));
	UnlockRelationForExtension(rel, ExclusiveLock);
	if (lock_first_block(table, rel, BUFFER_LOCK_EXCLUSIVE))
	{
		check_meta(table);
		return InvalidXLogRecPtr;
	}
	xlog = GenericXLogStart(rel);
	format_meta(GenericXLogRegisterBuffer(xlog, table->buffer, GENERIC_XLOG_FULL_IMAGE), rel);
	return GenericXLogFinish(xlog);
}

void
index_table_create(Relation rel)
{
	IndexTable table;

	make_meta(&table, rel);
	index_table_release(&table);
}

void
index_table_create_in(Relation rel, const RelFileLocator *file, SMgrRelation storage)
{
	char *blank = palloc0(2 * BLCKSZ);
	PGAlignedBlock page;
	Buffer buffer;

	/* Aligned, in case the server uses direct I/O. */
	smgrextend(storage, MAIN_FORKNUM, META_BLOCK, (char *) TYPEALIGN(BLCKSZ, blank), false);
	pfree(blank);
	format_meta(page.data, rel);
	buffer =
		ReadBufferWithoutRelcache(*file, MAIN_FORKNUM, META_BLOCK, RBM_ZERO_AND_LOCK, NULL, true);
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page.data, BLCKSZ);
	MarkBufferDirty(buffer);

	/* Otherwise the new file is synced at commit, and no record may name it before. */
	if (XLogIsNeeded())
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

/* The flush comes before the fork grows: a blank first page of several is taken for corruption. */
void
index_page_lock_exclusive(IndexTable *table, Relation rel)
{
	if (!require_meta_or_empty(table, rel, BUFFER_LOCK_EXCLUSIVE))
		XLogFlush(make_meta(table, rel));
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
		index_page_report_bad(table->rel, block);
	*buffer = pin_page(table->rel, block);
	LockBuffer(*buffer, BUFFER_LOCK_SHARE);
	header = page_header(BufferGetPage(*buffer));
	if (header->kind != kind && header->kind != other_kind)
		index_page_report_bad(table->rel, block);
	return header;
}

static EditedPage *
add_buffer(IndexEdit *edit, Buffer buffer)
{
	EditedPage *page;

	if (edit->npages == EDIT_MAX_PAGES)
		elog(ERROR, "too many pages in one change of an index table");
	if (edit->npages > 0)
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	page = &edit->pages[edit->npages++];
	*page = (EditedPage){buffer, false, memcpy(palloc(BLCKSZ), BufferGetPage(buffer), BLCKSZ)};
	return page;
}

void
edit_begin(IndexEdit *edit, IndexTable *table)
{
	edit->table = table;
	edit->npages = 0;
	edit->meta = (IndexMeta *) page_header(add_buffer(edit, table->buffer)->copy);
}

static EditedPage *
find_or_add(IndexEdit *edit, BlockNumber block)
{
	if (block == META_BLOCK || block >= edit->meta->pages)
		index_page_report_bad(edit->table->rel, block);
	for (int i = 1; i < edit->npages; i++)
	{
		if (BufferGetBlockNumber(edit->pages[i].buffer) == block)
			return &edit->pages[i];
	}
	return add_buffer(edit, ReadBuffer(edit->table->rel, block));
}

IndexPageHeader *
edit_page(IndexEdit *edit, BlockNumber block)
{
	return page_header(find_or_add(edit, block)->copy);
}

/* A zeroed page.  The meta page's lock stands in for the extension lock. */
IndexPageHeader *
edit_new_page(IndexEdit *edit, IndexPageKind kind, BlockNumber *block)
{
	Relation rel = edit->table->rel;
	bool reuse = edit->meta->free_page != NO_PAGE;
	EditedPage *page;

	*block = reuse ? edit->meta->free_page : edit->meta->pages++;
	page = reuse || *block < fork_blocks(rel) ? find_or_add(edit, *block) :
												add_buffer(edit, ReadBuffer(rel, P_NEW));
	if (BufferGetBlockNumber(page->buffer) != *block ||
		(reuse && page_header(page->copy)->kind != INDEX_PAGE_FREE))
		index_page_report_bad(rel, *block);
	if (reuse)
		edit->meta->free_page = page_header(page->copy)->link;
	page->is_new = true;
	return format_page(page->copy, kind, sizeof(IndexPageHeader) + INDEX_PAGE_ROOM);
}

void
edit_free_page(IndexEdit *edit, BlockNumber block)
{
	IndexPageHeader *header = edit_page(edit, block);

	header->kind = INDEX_PAGE_FREE;
	header->link = edit->meta->free_page;
	edit->meta->free_page = block;
}

/* The fields that an earlier version lacks lay in the page's hole, and so are zero. */
void
edit_raise_format(IndexEdit *edit)
{
	PageHeader page = (PageHeader) ((char *) edit->meta - MAXALIGN(SizeOfPageHeaderData));

	page->pd_lower = (LocationIndex) (MAXALIGN(SizeOfPageHeaderData) + sizeof(IndexMeta));
	edit->meta->format = INDEX_FORMAT_VERSION;
}

void
edit_finish(IndexEdit *edit)
{
	edit_wal_put(edit->table->rel, edit->pages, edit->npages);
	for (int i = 0; i < edit->npages; i++)
	{
		if (i > 0)
			UnlockReleaseBuffer(edit->pages[i].buffer);
		pfree(edit->pages[i].copy);
	}
}
