/*
 * aggregate.c
 *		scfmbf_agg and scfmbf_union_agg.
 *
 * The state starts as a list of hashes, so a small group takes little memory
 * whatever the capacity.  If the shape is known, a table takes over when the
 * list would be larger, and the list goes on as a batch to prefetch for.  The
 * final function changes the meaning of no state, so a window may call it
 * after every row.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "type/hashlist.h"
#include "type/type.h"

#define DEFAULT_FPP 0.001

/* As the capacity of scfmbf_union_agg. */
#define SHAPE_OF_INPUT (-1)

/* Items that wait for an existing table. */
#define TABLE_BATCH 512

typedef struct AggregateState
{
	Filter filter; /* the header counts the list's items too; the table may be NULL */
	HashList list;
	double fpp;		/* the arguments of scfmbf_agg */
	int64 capacity; /* 0 to size itself; the header's shape then means nothing */
} AggregateState;

/* A state on its way from a worker.  The hashes follow, and then the table, if any. */
typedef struct SerializedState
{
	uint8 header[IMAGE_HEADER_BYTES];
	size_t table_bytes;
	bool has_table;
	size_t count;
	double fpp;
	int64 capacity;
} SerializedState;

PG_FUNCTION_INFO_V1(dpics_scfmbf_agg_step);
PG_FUNCTION_INFO_V1(dpics_scfmbf_union_agg_step);
PG_FUNCTION_INFO_V1(dpics_scfmbf_agg_combine);
PG_FUNCTION_INFO_V1(dpics_scfmbf_agg_serialize);
PG_FUNCTION_INFO_V1(dpics_scfmbf_agg_deserialize);
PG_FUNCTION_INFO_V1(dpics_scfmbf_agg_final);

static MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "scfmbf aggregate function called outside an aggregate");
	return context;
}

static AggregateState *
state_argument(FunctionCallInfo fcinfo, int argument)
{
	return PG_ARGISNULL(argument) ? NULL : (AggregateState *) PG_GETARG_POINTER(argument);
}

static Datum
return_state(FunctionCallInfo fcinfo, AggregateState *state)
{
	fcinfo->isnull = state == NULL;
	return PointerGetDatum(state);
}

/* A state with the parameters of "model", and no items. */
static AggregateState *
make_state(const AggregateState *model, MemoryContext context)
{
	AggregateState *state = MemoryContextAlloc(context, sizeof(AggregateState));

	*state = (AggregateState){
		.filter.header = model->filter.header, .fpp = model->fpp, .capacity = model->capacity};
	state->filter.header.items = 0;
	return state;
}

static void
check_constant(const AggregateState *state, double fpp, int64 capacity)
{
	if (state->fpp != fpp || state->capacity != capacity)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("fpp and capacity must be the same for all rows of a group"));
}

static void
add_hash(AggregateState *state, uint64 hash, MemoryContext context)
{
	Filter *filter = &state->filter;
	HashList *list = &state->list;
	size_t bytes = filter->header.shape.bytes;

	hashlist_add(list, hash, context);
	if (state->capacity == 0)
		return;
	if (filter->table == NULL && list->count * sizeof(uint64) >= bytes)
	{
		filter->table = MemoryContextAllocZero(context, bytes);
		filter_place(filter, list->hashes, list->count);
		hashlist_clear(list);
	}
	else if (filter->table != NULL && list->count >= TABLE_BATCH)
	{
		filter_place(filter, list->hashes, list->count);
		list->count = 0;
	}
}

/* Add all items of "other" to a state, which may be NULL so far. */
static AggregateState *
absorb(AggregateState *state, const AggregateState *other, MemoryContext context)
{
	const ImageHeader *header = &other->filter.header;

	if (state == NULL)
		state = make_state(other, context);
	check_constant(state, other->fpp, other->capacity);

	if (other->filter.table != NULL && state->filter.table != NULL)
		filter_unite(&state->filter, &other->filter);
	else
	{
		/* Only a new state, or one of the same arguments, can lack a table. */
		filter_admit(&state->filter.header, header->family, header->items);
		if (other->filter.table != NULL)
			state->filter.table = memcpy(MemoryContextAlloc(context, header->shape.bytes),
										 other->filter.table, header->shape.bytes);
	}
	for (size_t i = 0; i < other->list.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_hash(state, other->list.hashes[i], context);
	}
	return state;
}

/* (state, item [, fpp [, capacity]]) */
Datum
dpics_scfmbf_agg_step(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	AggregateState *state = state_argument(fcinfo, 0);
	ItemHasher *hasher = fcinfo->flinfo->fn_extra;
	double fpp = DEFAULT_FPP;
	int64 capacity = 0;
	uint64 hash;

	if (PG_NARGS() > 2)
	{
		fpp = PG_ARGISNULL(2) ? 0 : PG_GETARG_FLOAT8(2);
		check_fpp(fpp);
	}
	if (PG_NARGS() > 3 && !PG_ARGISNULL(3))
	{
		capacity = PG_GETARG_INT64(3);
		check_capacity(capacity);
	}
	if (PG_ARGISNULL(1))
		return return_state(fcinfo, state);
	if (hasher == NULL)
		fcinfo->flinfo->fn_extra = hasher = item_hasher_for_argument(fcinfo, 1, false);

	if (state == NULL)
	{
		AggregateState model = {.fpp = fpp, .capacity = capacity};
		ImageHeader *header = &model.filter.header;

		header->capacity = Max(capacity, 1);
		shape_report(scfmbf_shape_for_fpp(&header->shape, header->capacity, fpp,
										  SCFMBF_DEFAULT_BUCKET_SIZE, SCFMBF_UNLIMITED));
		state = make_state(&model, context);
	}
	check_constant(state, fpp, capacity);
	hash = item_hash(hasher, PG_GETARG_DATUM(1), state->filter.header.seed);
	filter_admit(&state->filter.header, hasher->family, 1);
	add_hash(state, hash, context);
	PG_RETURN_POINTER(state);
}

Datum
dpics_scfmbf_union_agg_step(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	AggregateState other = {.capacity = SHAPE_OF_INPUT};

	if (PG_ARGISNULL(1))
		return return_state(fcinfo, state_argument(fcinfo, 0));
	filter_open(PG_GETARG_DATUM(1), &other.filter);
	PG_RETURN_POINTER(absorb(state_argument(fcinfo, 0), &other, context));
}

Datum
dpics_scfmbf_agg_combine(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	AggregateState *state = state_argument(fcinfo, 0);
	AggregateState *other = state_argument(fcinfo, 1);

	return return_state(fcinfo, other == NULL ? state : absorb(state, other, context));
}

Datum
dpics_scfmbf_agg_serialize(PG_FUNCTION_ARGS)
{
	const AggregateState *state = state_argument(fcinfo, 0);
	SerializedState fixed;
	StringInfoData buffer;

	memset(&fixed, 0, sizeof(fixed));
	image_write_header(&state->filter.header, fixed.header);
	fixed.table_bytes = state->filter.header.shape.bytes;
	fixed.has_table = state->filter.table != NULL;
	fixed.count = state->list.count;
	fixed.fpp = state->fpp;
	fixed.capacity = state->capacity;

	pq_begintypsend(&buffer);
	pq_sendbytes(&buffer, (char *) &fixed, sizeof(fixed));
	if (fixed.count > 0)
		pq_sendbytes(&buffer, (char *) state->list.hashes, (int) (fixed.count * sizeof(uint64)));
	if (fixed.has_table)
		pq_sendbytes(&buffer, (char *) state->filter.table, (int) fixed.table_bytes);
	PG_RETURN_BYTEA_P(pq_endtypsend(&buffer));
}

/* The result points into the argument, and only the combine function reads it. */
Datum
dpics_scfmbf_agg_deserialize(PG_FUNCTION_ARGS)
{
	bytea *serialized = PG_GETARG_BYTEA_PP(0);
	uint8 *at = (uint8 *) VARDATA_ANY(serialized);
	AggregateState *state = palloc0(sizeof(AggregateState));
	SerializedState fixed;
	size_t list_bytes;

	memcpy(&fixed, at, sizeof(fixed));
	at += sizeof(fixed);
	image_report(image_read_header(&state->filter.header, fixed.header,
								   IMAGE_HEADER_BYTES + fixed.table_bytes),
				 ERRCODE_INTERNAL_ERROR);
	state->fpp = fixed.fpp;
	state->capacity = fixed.capacity;

	/* The hashes need their alignment. */
	list_bytes = fixed.count * sizeof(uint64);
	state->list = (HashList){memcpy(palloc(list_bytes), at, list_bytes), fixed.count, fixed.count};
	state->filter.table = fixed.has_table ? at + list_bytes : NULL;
	PG_RETURN_POINTER(state);
}

Datum
dpics_scfmbf_agg_final(PG_FUNCTION_ARGS)
{
	AggregateState *state = state_argument(fcinfo, 0);
	struct varlena *result;
	Filter flat;

	if (state->capacity == 0)
		PG_RETURN_POINTER(hashlist_build(&state->list, &state->filter.header, state->fpp));
	result = filter_make_flat(&state->filter.header, state->filter.table, &flat);
	filter_place(&flat, state->list.hashes, state->list.count);
	PG_RETURN_POINTER(result);
}
