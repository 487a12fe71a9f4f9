/*
 * lasting_pointer.c
 *		Pointers to large values that hold until the transaction ends.
 *
 * SPI piles rows up in memory, so they should be small.  But a function may keep a
 * value while it truncates, rewrites or drops the table, and a TOAST pointer cannot
 * even be followed once its relation has gone.  So SPI gets an indirect pointer to
 * an expanded object of ours, which reads the value whenever it is flattened.
 *
 * While the table has the same storage, the value is read from there.  After that, a
 * sealed one is read from its old stripe, and an unsealed one from a copy that was
 * saved in time.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/expandeddatum.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "chunk/chunk.h"
#include "index_table/index_table.h"
#include "query/lasting_pointer.h"
#include "rows/rows.h"
#include "sealed/sealed.h"

/*
 * An indirect pointer is the address of a cell.  No cell is freed or used again, so
 * that a pointer which is kept for too long gives an error.  That costs up to 10 MB.
 */
#define CELLS_AT_ONCE 512
#define MAX_CELLS (2048 * CELLS_AT_ONCE)

/*
 * Nothing tells which values a function has let go, so all that need a copy get one.
 * Beyond these totals for a transaction, such values stay inline.
 */
#define MAX_COPIES_IN_FILES ((Size) 1024 * 1024 * 1024)
#define MAX_COPIES_IN_MEMORY ((Size) 32 * 1024 * 1024)

/* A storage that pointers lead into. */
typedef struct Source
{
	Oid relation;
	uint64 storage;
	slist_head values;
} Source;

typedef struct LastingValue
{
	ExpandedObjectHeader header;
	char *cell;
	slist_node in_source;
	slist_node in_unsaved;

	Source *source;
	RowNumber row;
	int attribute;
	int32 plain_bytes; /* both with the varlena header */
	int32 stored_bytes;

	/* For when the storage has gone; one at most is needed. */
	uint32 ordinal;
	const StoredStripe *stripe;
	Spill *file;
	struct varlena *copy;
} LastingValue;

typedef struct Saving
{
	struct varlena *stored;
	Spill *file;
	bool written;
} Saving;

/* What the utility statements that are under way may yet do. */
typedef struct LastingScope
{
	bool may_remove; /* a table's storage */
	bool may_commit; /* or roll back, and then go on */
} LastingScope;

/* These go with the transaction. */
static MemoryContext context;
static List *sources;
static slist_head unsaved; /* the values of unsealed rows */
static Size copy_bytes;	   /* of the copies that were made, or may be */

static LastingScope scope;
static ProcessUtility_hook_type next_utility_hook;

static char *next_cell;
static int cell_count;

/* What the cells of earlier transactions lead to. */
static ExpandedObjectHeader expired;

static void
pg_attribute_noreturn() report_gone(void)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("large value of a dpics table is no longer stored"),
			errdetail("Its transaction has ended, or it could not be read before its table went."),
			errhint("Read the row again."));
	pg_unreachable();
}

static void
read_from_old_stripe(const LastingValue *value, struct varlena *stored)
{
	const StoredStripe *stripe = value->stripe;
	SealedAddress address = {stripe->storage.id, stripe->number, value->ordinal, value->row};
	FramedChunk *chunk =
		chunk_cache_fetch(&(ChunkSource){.stripe = stripe}, &address, value->attribute + 1);
	Size at;

	if (chunk == NULL || value->attribute >= chunk->columns)
		report_gone();
	framed_decode(chunk, value->attribute + 1);
	at = (Size) value->attribute * chunk->rows + value->ordinal - chunk->first_row;

	/* The header says both the length and whether it is compressed. */
	if (chunk->isnull[at] || chunk->kinds[value->attribute].length != -1 ||
		memcmp(DatumGetPointer((Datum) chunk->values[at]), stored, VARHDRSZ) != 0)
		report_gone();
	memcpy(stored, DatumGetPointer((Datum) chunk->values[at]), value->stored_bytes);
}

/* Returns false if the table no longer has that storage.  A rollback can bring it back. */
static bool
read_from_table(const LastingValue *value, struct varlena *stored)
{
	ValueAddress address = {value->source->storage, value->row, value->attribute};
	Relation rel = try_relation_open(value->source->relation, AccessShareLock);
	int32 size = value->stored_bytes - VARHDRSZ;
	StorageId storage;
	bool there;

	if (rel == NULL)
		return false;
	there =
		is_dpics_table(rel) && index_table_storage(rel, &storage) && storage.id == address.storage;
	if (there)
		pointer_read(rel, &address, size, 0, size, stored);
	relation_close(rel, AccessShareLock);
	return there;
}

static bool
is_compressed(const LastingValue *value)
{
	return value->stored_bytes < value->plain_bytes;
}

/* Fill in value->stored_bytes. */
static void
read_stored(const LastingValue *value, struct varlena *stored)
{
	if (is_compressed(value))
		SET_VARSIZE_COMPRESSED(stored, value->stored_bytes);
	else
		SET_VARSIZE(stored, value->stored_bytes);

	if (value->copy != NULL)
		memcpy(stored, value->copy, value->stored_bytes);
	else if (value->file != NULL)
		spill_read(value->file, (uint8 *) stored);
	else if (read_from_table(value, stored))
		return;
	else if (value->stripe != NULL)
		read_from_old_stripe(value, stored);
	else
		report_gone();
}

static Size
flat_size(ExpandedObjectHeader *header)
{
	if (header == &expired)
		report_gone();
	return ((LastingValue *) header)->plain_bytes;
}

static void
flatten(ExpandedObjectHeader *header, void *result, Size size)
{
	const LastingValue *value = (LastingValue *) header;
	struct varlena *stored;
	struct varlena *plain;

	if (!is_compressed(value))
	{
		read_stored(value, result);
		return;
	}
	stored = palloc(value->stored_bytes);
	read_stored(value, stored);
	plain = detoast_attr(stored);
	if (VARSIZE(plain) != size)
		report_gone();
	memcpy(result, plain, size);
	pfree(plain);
	pfree(stored);
}

static const ExpandedObjectMethods methods = {flat_size, flatten};

static bool
may_use_files(void)
{
	/* A parallel operation can have no subtransaction. */
	return temp_file_limit < 0 && !IsInParallelMode();
}

static void
write_file(Relation unused, void *arg)
{
	Saving *saving = arg;

	saving->written = spill_append(saving->file, (uint8 *) saving->stored, VARSIZE(saving->stored));
}

/* The copy stays in memory only if no file takes it. */
static void
save_value(Relation unused, void *arg)
{
	LastingValue *value = arg;
	Saving saving = {.stored = palloc(value->stored_bytes), .file = spill_create(context)};

	read_stored(value, saving.stored);
	if (may_use_files())
		attempt_quietly(NULL, write_file, &saving);
	if (saving.written)
		value->file = saving.file;
	else
	{
		spill_empty(saving.file);
		value->copy = memcpy(MemoryContextAlloc(context, value->stored_bytes), saving.stored,
							 value->stored_bytes);
	}
	pfree(saving.stored);
}

static void
end_transaction(XactEvent event, void *arg)
{
	ListCell *cell;
	slist_iter iter;

	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE ||
		event == XACT_EVENT_PARALLEL_PRE_COMMIT)
		return;
	foreach (cell, sources)
	{
		slist_foreach(iter, &((Source *) lfirst(cell))->values)
			memcpy(slist_container(LastingValue, in_source, iter.cur)->cell, expired.eoh_ro_ptr,
				   EXPANDED_POINTER_SIZE);
	}
	sources = NIL;
	slist_init(&unsaved);
	copy_bytes = 0;
	MemoryContextReset(context);
}

static Source *
find_source(uint64 storage)
{
	ListCell *cell;

	foreach (cell, sources)
	{
		if (((Source *) lfirst(cell))->storage == storage)
			return lfirst(cell);
	}
	return NULL;
}

static Source *
add_source(Relation rel, uint64 storage)
{
	ResourceOwner owner = CurrentResourceOwner;
	MemoryContext caller;
	Source *source;

	if (context == NULL)
	{
		context =
			AllocSetContextCreate(TopMemoryContext, "dpics lasting values", ALLOCSET_DEFAULT_SIZES);
		EOH_init_header(&expired, &methods, context);
		RegisterXactCallback(end_transaction, NULL);
	}

	/* Not even after a rollback to a savepoint may another session take the storage away. */
	CurrentResourceOwner = TopTransactionResourceOwner;
	LockRelationOid(RelationGetRelid(rel), AccessShareLock);
	CurrentResourceOwner = owner;

	caller = MemoryContextSwitchTo(context);
	source = palloc(sizeof(Source));
	*source = (Source){.relation = RelationGetRelid(rel), .storage = storage};
	sources = lcons(source, sources);
	MemoryContextSwitchTo(caller);
	return source;
}

static char *
take_cell(void)
{
	char *cell = next_cell;

	if (cell_count % CELLS_AT_ONCE == 0)
		cell = MemoryContextAlloc(TopMemoryContext, CELLS_AT_ONCE * EXPANDED_POINTER_SIZE);
	next_cell = cell + EXPANDED_POINTER_SIZE;
	cell_count++;
	return cell;
}

/* Could a rollback to a savepoint take the row away, or the storage that it was copied to? */
static bool
may_be_rolled_back(Relation rel, TransactionId xmin)
{
	return IsSubTransaction() &&
		   ((TransactionIdIsCurrentTransactionId(xmin) && xmin != GetTopTransactionIdIfAny()) ||
			file_made_in(rel) > TopSubTransactionId);
}

/* Returns NULL if the value had better stay inline. */
static LastingValue *
add_value(Relation rel, const struct varatt_external *external)
{
	ValueAddress address = pointer_address(rel, external->va_valueid);
	Source *source = find_source(address.storage);
	int32 stored_bytes = (int32) VARATT_EXTERNAL_GET_EXTSIZE(*external) + VARHDRSZ;
	Size room = may_use_files() ? MAX_COPIES_IN_FILES : MAX_COPIES_IN_MEMORY;
	LastingValue *value;
	Resolver resolver;
	bool save_now;
	bool save_later;

	resolver_init(&resolver, rel, SnapshotAny, false);
	resolver.skip_values = true;
	resolve_rows(&resolver, address.row, 1);
	save_now = may_be_rolled_back(rel, resolver.rows[0].stamp.xmin);
	save_later = !save_now && resolver.places[0].kind != PLACE_SEALED;
	resolver_end(&resolver);
	if ((save_later && scope.may_remove) ||
		((save_now || save_later) && copy_bytes + stored_bytes > room))
		return NULL;

	if (source == NULL)
		source = add_source(rel, address.storage);
	value = MemoryContextAlloc(context, sizeof(LastingValue));
	*value = (LastingValue){.cell = take_cell(),
							.source = source,
							.row = address.row,
							.attribute = address.attribute,
							.plain_bytes = external->va_rawsize,
							.stored_bytes = stored_bytes};
	EOH_init_header(&value->header, &methods, context);
	memcpy(value->cell, value->header.eoh_ro_ptr, EXPANDED_POINTER_SIZE);
	slist_push_head(&source->values, &value->in_source);

	if (save_now || save_later)
		copy_bytes += stored_bytes;
	if (save_now)
		save_value(NULL, value);
	if (save_later)
		slist_push_head(&unsaved, &value->in_unsaved);
	return value;
}

struct varlena *
lasting_make(Datum pointer)
{
	struct varatt_external external;
	struct varatt_indirect indirect;
	struct varlena *lasting;
	LastingValue *value;
	Relation rel;

	if (cell_count == MAX_CELLS)
		return NULL;
	VARATT_EXTERNAL_GET_POINTER(external, DatumGetPointer(pointer));
	rel = relation_open(external.va_toastrelid, AccessShareLock);
	value = add_value(rel, &external);
	relation_close(rel, AccessShareLock);
	if (value == NULL)
		return NULL;

	indirect.pointer = (struct varlena *) value->cell;
	lasting = palloc(INDIRECT_POINTER_SIZE);
	SET_VARTAG_EXTERNAL(lasting, VARTAG_INDIRECT);
	memcpy(VARDATA_EXTERNAL(lasting), &indirect, sizeof(indirect));
	return lasting;
}

bool
lasting_any_made(void)
{
	return sources != NIL;
}

bool
lasting_may_end_early(void)
{
	return scope.may_commit;
}

bool
lasting_is_pointer(Datum datum)
{
	struct varatt_indirect indirect;

	if (!VARATT_IS_EXTERNAL_INDIRECT(DatumGetPointer(datum)))
		return false;
	VARATT_EXTERNAL_GET_POINTER(indirect, DatumGetPointer(datum));
	return VARATT_IS_EXTERNAL_EXPANDED(indirect.pointer) &&
		   DatumGetEOHP(PointerGetDatum(indirect.pointer))->eoh_methods == &methods;
}

static void
save_unsealed_values(void)
{
	while (!slist_is_empty(&unsaved))
	{
		/* A value that cannot be read must not keep a damaged table from going. */
		attempt_quietly(NULL, save_value, slist_head_element(LastingValue, in_unsaved, &unsaved));
		slist_pop_head_node(&unsaved);
	}
}

static bool
may_remove_storage(Node *statement)
{
	if (RecoveryInProgress() || IsInParallelMode() || IsA(statement, CreateTableAsStmt) ||
		IsA(statement, ExecuteStmt))
		return false;
	return IsA(statement, TruncateStmt) || IsA(statement, DiscardStmt) ||
		   GetCommandLogLevel(statement) == LOGSTMT_DDL;
}

/*
 * By the time that a table gives up its storage, its unsealed heap may have gone, or its
 * columns may have other types.  So those values are saved before any such statement,
 * and its triggers get no pointers to more.  A client's own statement counts too, since
 * a cursor can hold what a function has read.
 */
static void
begin_statement(Node *statement, ProcessUtilityContext caller)
{
	if (may_remove_storage(statement))
	{
		save_unsealed_values();
		scope.may_remove = true;
	}
	if ((IsA(statement, CallStmt) || IsA(statement, DoStmt)) && !IsTransactionBlock() &&
		(caller == PROCESS_UTILITY_TOPLEVEL || caller == PROCESS_UTILITY_QUERY_NONATOMIC))
		scope.may_commit = true;
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only_tree,
				ProcessUtilityContext caller, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *receiver, QueryCompletion *completion)
{
	LastingScope outer = scope;

	begin_statement(statement->utilityStmt, caller);
	PG_TRY();
	{
		(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
			statement, text, read_only_tree, caller, parameters, environment, receiver, completion);
	}
	PG_FINALLY();
	{
		scope = outer;
	}
	PG_END_TRY();
}

void
lasting_init(void)
{
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}

void
lasting_before_removal(Relation rel, uint64 storage)
{
	Source *source = find_source(storage);
	StoredStripe *kept;
	StoredStripe *stripes;
	int count;
	int at = 0;
	slist_iter iter;

	if (source == NULL)
		return;
	stripes = index_table_stripes(rel, true, &count);
	if (count == 0)
		return;
	kept = MemoryContextAllocHuge(context, count * sizeof(StoredStripe));
	memcpy(kept, stripes, count * sizeof(StoredStripe));
	pfree(stripes);
	slist_foreach(iter, &source->values)
	{
		LastingValue *value = slist_container(LastingValue, in_source, iter.cur);
		Place place;

		CHECK_FOR_INTERRUPTS();
		value->stripe = NULL;
		place_row(rel, value->row, &place);
		if (place.kind != PLACE_SEALED)
			continue;
		for (int tried = 1; tried < count && kept[at].number != place.stripe; tried++)
			at = (at + 1) % count;
		value->stripe = kept[at].number == place.stripe ? &kept[at] : NULL;
		value->ordinal = place.ordinal;
	}
}
