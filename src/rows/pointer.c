/*
 * pointer.c
 *		TOAST pointers to the large values of stored rows.
 *
 * Rows are stored with their values inline, but PostgreSQL copies rows in the
 * belief that they are small.  So a slot may give a pointer in place of a large
 * value.  It names the dpics table as its TOAST relation, which brings whoever
 * needs the bytes to pointer_read.c.  No pointer is ever stored.
 *
 * Only the 32 bits of the value's ID get there, and they come in two kinds.  A
 * computed ID holds the row and the column, so parallel workers can exchange it.
 * A listed ID is a place in a list, and serves where the other would not fit.  Both
 * live within one query, during which the table can be neither truncated nor altered.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "index_table/index_table.h"
#include "rows/pointer.h"

#define ID_LISTED ((uint32) 1 << 31)
#define ID_MASK (ID_LISTED - 1)

/* Values stay inline once the list takes 24 MB. */
#define MAX_LISTED (1024 * 1024)

/* All that goes with the transaction. */
typedef struct Pointers
{
	ValueAddress *listed;
	uint32 nlisted;
	uint32 room;

	/* The row of pointer_keep_row(), if t_data is set. */
	HeapTupleData kept;
	uint64 kept_storage;
	RowNumber kept_row;
} Pointers;

static MemoryContext context;
static Pointers *pointers;

/* The ID of the list's first place.  It goes on, so that an earlier transaction's is refused. */
static uint32 first_listed;

static void
end_transaction(XactEvent event, void *arg)
{
	if (pointers == NULL || event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE ||
		event == XACT_EVENT_PARALLEL_PRE_COMMIT)
		return;
	first_listed += pointers->nlisted;
	pointers = NULL;
	MemoryContextReset(context);
}

static void
need_pointers(void)
{
	if (context == NULL)
	{
		context = AllocSetContextCreate(TopMemoryContext, "dpics pointers", ALLOCSET_SMALL_SIZES);
		RegisterXactCallback(end_transaction, NULL);
	}
	if (pointers == NULL)
		pointers = MemoryContextAllocZero(context, sizeof(Pointers));
}

bool
pointer_any_made(void)
{
	return pointers != NULL;
}

bool
pointer_any_listed(void)
{
	return pointers != NULL && pointers->nlisted > 0;
}

/* How many of the first attributes are varlenas. */
static int
count_varlenas(TupleDesc desc, int attributes)
{
	int count = 0;

	for (int i = 0; i < attributes; i++)
		count += TupleDescAttr(desc, i)->attlen == -1;
	return count;
}

/* A second line of defense: in another storage or shape, an ID almost surely leads nowhere. */
static uint32
id_offset(uint64 storage, TupleDesc desc)
{
	return (uint32) storage + murmurhash32(desc->natts);
}

static bool
compute_id(TupleDesc desc, const ValueAddress *address, Oid *id)
{
	uint64 place =
		address->row * count_varlenas(desc, desc->natts) + count_varlenas(desc, address->attribute);

	*id = (place + id_offset(address->storage, desc)) & ID_MASK;
	return place <= ID_MASK;
}

static bool
list_id(const ValueAddress *address, Oid *id)
{
	if (pointers->nlisted == MAX_LISTED)
		return false;
	if (pointers->nlisted == pointers->room)
	{
		uint32 room = Max(64, 2 * pointers->room);
		Size bytes = room * sizeof(ValueAddress);

		pointers->listed = pointers->listed == NULL ? MemoryContextAlloc(context, bytes) :
													  repalloc(pointers->listed, bytes);
		pointers->room = room;
	}
	*id = ID_LISTED | (first_listed + pointers->nlisted);
	pointers->listed[pointers->nlisted++] = *address;
	return true;
}

void
pointer_report_gone(Relation rel)
{
	ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("large value of table \"%s\" is no longer stored",
						   RelationGetRelationName(rel)),
					errdetail("The table was truncated or rewritten after the row was read."),
					errhint("Use the value before that, or read the row again.")));
	pg_unreachable();
}

ValueAddress
pointer_address(Relation rel, Oid id)
{
	TupleDesc desc = RelationGetDescr(rel);
	int varlenas = count_varlenas(desc, desc->natts);
	StorageId storage;
	uint32 place;

	if (varlenas == 0 || !index_table_storage(rel, &storage))
		pointer_report_gone(rel);
	if (id & ID_LISTED)
	{
		place = (id - first_listed) & ID_MASK;
		if (pointers == NULL || place >= pointers->nlisted ||
			pointers->listed[place].storage != storage.id ||
			pointers->listed[place].attribute >= desc->natts)
			pointer_report_gone(rel);
		return pointers->listed[place];
	}

	place = (id - id_offset(storage.id, desc)) & ID_MASK;
	for (uint32 i = 0, passed = 0; i < (uint32) desc->natts; i++)
	{
		if (TupleDescAttr(desc, i)->attlen == -1 && passed++ == place % varlenas)
			return (ValueAddress){storage.id, place / varlenas, (int) i};
	}
	pointer_report_gone(rel);
}

bool
pointer_make(Relation rel, const ValueAddress *address, const struct varlena *value, char *pointer)
{
	struct varatt_external external = {.va_rawsize = (int32) VARSIZE(value),
									   .va_extinfo = VARSIZE(value) - VARHDRSZ,
									   .va_toastrelid = RelationGetRelid(rel)};

	if (VARATT_IS_COMPRESSED(value))
	{
		external.va_rawsize = (int32) (VARDATA_COMPRESSED_GET_EXTSIZE(value) + VARHDRSZ);
		external.va_extinfo |= VARDATA_COMPRESSED_GET_COMPRESS_METHOD(value)
							   << VARLENA_EXTSIZE_BITS;

		/* A pointer shows compression only by the bytes that it saves. */
		if (!VARATT_EXTERNAL_IS_COMPRESSED(external))
			return false;
	}
	need_pointers();
	if (!compute_id(RelationGetDescr(rel), address, &external.va_valueid) &&
		(IsInParallelMode() || !list_id(address, &external.va_valueid)))
		return false;
	SET_VARTAG_EXTERNAL(pointer, VARTAG_ONDISK);
	memcpy(VARDATA_EXTERNAL(pointer), &external, sizeof(external));
	return true;
}

bool
pointer_is_ours(Datum datum)
{
	struct varatt_external external;
	char kind;

	if (!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(datum)))
		return false;
	VARATT_EXTERNAL_GET_POINTER(external, DatumGetPointer(datum));
	kind = get_rel_relkind(external.va_toastrelid);
	return kind == RELKIND_RELATION || kind == RELKIND_MATVIEW;
}

HeapTuple
pointer_keep_row(uint64 storage, RowNumber row, MinimalTuple tuple)
{
	HeapTuple kept;
	uint32 length;

	need_pointers();
	kept = &pointers->kept;
	if (kept->t_data != NULL)
		pfree(kept->t_data);
	kept->t_data = NULL;

	/* The tuple may lie at any alignment. */
	memcpy(&length, tuple, sizeof(length));
	kept->t_len = MINIMAL_TUPLE_OFFSET + length;
	kept->t_data = MemoryContextAlloc(context, kept->t_len);
	memcpy((char *) kept->t_data + MINIMAL_TUPLE_OFFSET, tuple, length);
	pointers->kept_storage = storage;
	pointers->kept_row = row;
	return kept;
}

HeapTuple
pointer_kept_row(uint64 storage, RowNumber row)
{
	if (pointers == NULL || pointers->kept.t_data == NULL || pointers->kept_storage != storage ||
		pointers->kept_row != row)
		return NULL;
	return &pointers->kept;
}
