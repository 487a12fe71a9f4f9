/*
 * transition.c
 *		An aggregate's own functions, and the bytes of its partial states.
 *
 * The serialized states are those of numeric_avg_serialize() and int8_avg_serialize().
 * compat.h names the versions of PostgreSQL whose bytes are known.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "nodes/execnodes.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "kernel/number.h"
#include "kernel/transition.h"

/* Of a sum, to NUMERIC_BASE. */
#define MAX_DIGITS 12

struct Transition
{
	MemoryContext memory;
	int16 length;
	bool by_value;
	Datum initial; /* or 0 */
	FmgrInfo step;
	FmgrInfo serialize;
	FunctionCallInfo call;
};

/* The functions ask their caller for the memory of states, and for nothing else. */
static Node *
stand_in_for_aggregate_node(MemoryContext memory)
{
	AggState *node = makeNode(AggState);

	node->curaggcontext = makeNode(ExprContext);
	node->curaggcontext->ecxt_per_tuple_memory = memory;
	return (Node *) node;
}

Transition *
transition_create(const Aggref *aggregate, MemoryContext memory)
{
	Transition *transition = palloc0(sizeof(Transition));
	HeapTuple row = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate->aggfnoid));
	Form_pg_aggregate form;
	Datum initial;
	bool isnull;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate->aggfnoid);
	form = (Form_pg_aggregate) GETSTRUCT(row);
	fmgr_info(form->aggtransfn, &transition->step);
	if (OidIsValid(form->aggserialfn))
		fmgr_info(form->aggserialfn, &transition->serialize);
	initial = SysCacheGetAttr(AGGFNOID, row, Anum_pg_aggregate_agginitval, &isnull);
	if (!isnull)
	{
		Oid input;
		Oid parameter;

		getTypeInputInfo(aggregate->aggtranstype, &input, &parameter);
		transition->initial =
			OidInputFunctionCall(input, TextDatumGetCString(initial), parameter, -1);
	}
	ReleaseSysCache(row);

	transition->memory = memory;
	get_typlenbyval(aggregate->aggtranstype, &transition->length, &transition->by_value);
	transition->call = palloc0(SizeForFunctionCallInfo(2));
	InitFunctionCallInfoData(*transition->call, &transition->step, 2, aggregate->inputcollid,
							 stand_in_for_aggregate_node(memory), NULL);
	return transition;
}

static Datum
lasting_copy(const Transition *transition, Datum value)
{
	MemoryContext caller = MemoryContextSwitchTo(transition->memory);

	value = datumCopy(value, transition->by_value, transition->length);
	MemoryContextSwitchTo(caller);
	return value;
}

/* None of the functions gives a null for a value. */
void
transition_add(Transition *transition, TransitionState *state, Datum value)
{
	FunctionCallInfo call = transition->call;
	Datum next;

	if (!state->started && (transition->initial != 0 || transition->step.fn_strict))
	{
		state->value =
			lasting_copy(transition, transition->initial != 0 ? transition->initial : value);
		state->started = true;
		if (transition->initial == 0)
			return;
	}
	call->args[0] = (NullableDatum){state->value, !state->started};
	call->args[1] = (NullableDatum){value, false};
	next = FunctionCallInvoke(call);
	Assert(!call->isnull);
	if (!transition->by_value && next != state->value)
	{
		next = lasting_copy(transition, next);
		pfree(DatumGetPointer(state->value));
	}
	*state = (TransitionState){next, true};
}

Datum
transition_result(Transition *transition, const TransitionState *state, bool *isnull)
{
	LOCAL_FCINFO(call, 1);

	*isnull = !state->started;
	if (*isnull || !OidIsValid(transition->serialize.fn_oid))
		return state->value;
	InitFunctionCallInfoData(*call, &transition->serialize, 1, InvalidOid,
							 transition->call->context, NULL);
	call->args[0] = (NullableDatum){state->value, false};
	return FunctionCallInvoke(call);
}

Datum
state_of_integers(int64 count, int64 sum)
{
	Datum both[] = {Int64GetDatum(count), Int64GetDatum(sum)};

	return PointerGetDatum(
		construct_array(both, 2, INT8OID, sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
}

/* Send the number of digits, the weight, the sign and the scale, in so many bytes each; then digits. */
static void
send_sum(StringInfo out, int128 sum, int scale, int bytes)
{
	uint128 rest = sum < 0 ? -(uint128) sum : (uint128) sum;
	int fraction = (scale + NUMERIC_BASE_DIGITS - 1) / NUMERIC_BASE_DIGITS;
	uint32 factor = (uint32) powers_of_ten[fraction * NUMERIC_BASE_DIGITS - scale];
	uint16 digits[MAX_DIGITS]; /* the lowest first */
	uint32 carry = 0;
	int count = 0;

	for (; rest != 0 || carry != 0; rest /= NUMERIC_BASE, carry /= NUMERIC_BASE)
	{
		carry += (uint32) (rest % NUMERIC_BASE) * factor;
		digits[count++] = carry % NUMERIC_BASE;
	}
	pq_sendint(out, count, bytes);
	pq_sendint(out, count > 0 ? count - 1 - fraction : 0, bytes);
	pq_sendint(out, sum < 0 ? NUMERIC_NEGATIVE : 0, bytes);
	pq_sendint(out, scale, bytes);
	while (count > 0)
		pq_sendint16(out, digits[--count]);
}

Datum
state_of_decimals(int64 count, int128 sum, int scale, bool for_numeric)
{
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendint64(&out, count);
	send_sum(&out, sum, scale, sizeof(int32));
	if (for_numeric)
	{
		/* The largest scale and how many values have it; then the NaNs, and both infinities. */
		pq_sendint32(&out, scale);
		pq_sendint64(&out, count);
		for (int i = 0; i < 3; i++)
			pq_sendint64(&out, 0);
	}
	return PointerGetDatum(pq_endtypsend(&out));
}

void
state_set_count(Datum state, int64 count)
{
	uint64 bytes = pg_hton64(count);

	memcpy(VARDATA(DatumGetPointer(state)), &bytes, sizeof(bytes));
}

Datum
sum_as_numeric(int128 sum, int scale)
{
	StringInfoData out;

	initStringInfo(&out);
	send_sum(&out, sum, scale, sizeof(int16));
	return DirectFunctionCall3(numeric_recv, PointerGetDatum(&out), ObjectIdGetDatum(InvalidOid),
							   Int32GetDatum(-1));
}
