/*
 * predicate_like.c
 *		LIKE and NOT LIKE, by a search for the pieces between the pattern's percent signs.
 *
 * That takes an encoding in which no character's bytes occur within another's.
 */
#include "postgres.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "mb/pg_wchar.h"
#include "port/pg_bitutils.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"

#include "kernel/bytes.h"
#include "kernel/predicate.h"

typedef struct Like
{
	Predicate base;
	bool negated;
	Datum pattern;

	/* One more than there are percent signs.  Only the first is complete if "irregular". */
	Bytes *pieces;
	int count;
	bool irregular; /* has it an underscore, or an escape at its end? */
} Like;

/* Such a pattern is an error for some rows.  An escaped backslash counts too, which does no harm. */
static bool
ends_with_escape(Bytes pattern)
{
	return pattern.length > 0 && pattern.data[pattern.length - 1] == '\\';
}

static void
prepare_like(Predicate *predicate, Datum *operands, int count)
{
	Like *like = (Like *) predicate;
	Bytes pattern = bytes_of(operands[0], -1);
	char *next = palloc(pattern.length + 1);
	Size most = 1;
	Bytes *piece;

	for (Size i = 0; i < pattern.length; i++)
		most += pattern.data[i] == '%';
	like->pattern = operands[0];
	like->pieces = piece = palloc_extended(most * sizeof(Bytes), MCXT_ALLOC_HUGE);
	like->irregular = false;
	predicate->rows_may_fail = ends_with_escape(pattern);
	*piece = (Bytes){next, 0, NULL};
	for (Size i = 0; i < pattern.length && !like->irregular; i++)
	{
		char byte = pattern.data[i];

		if (byte == '%')
			*++piece = (Bytes){next, 0, NULL};
		else if (byte == '_' || (byte == '\\' && ++i == pattern.length))
			like->irregular = true;
		else
		{
			*next++ = pattern.data[i];
			piece->length++;
		}
	}
	like->count = (int) (piece - like->pieces) + 1;
}

/* memmem() spends longer on its preparations than on a short text. */
static inline const char *
find_piece(const char *text, Size length, const Bytes *piece)
{
#ifdef __SSE2__
	const Size step = sizeof(__m128i);

	/* Look for the piece's first and last byte, at many places at once. */
	if (piece->length > 1 && piece->length <= 64 && length >= piece->length - 1 + step)
	{
		__m128i first = _mm_set1_epi8(piece->data[0]);
		__m128i last = _mm_set1_epi8(piece->data[piece->length - 1]);
		const char *final = text + length - (piece->length - 1) - step;

		for (const char *at = text;; at = Min(at + step, final))
		{
			__m128i heads = _mm_loadu_si128((const __m128i *) at);
			__m128i tails = _mm_loadu_si128((const __m128i *) (at + piece->length - 1));
			uint32 places = _mm_movemask_epi8(
				_mm_and_si128(_mm_cmpeq_epi8(heads, first), _mm_cmpeq_epi8(tails, last)));

			for (; places != 0; places &= places - 1)
			{
				const char *place = at + pg_rightmost_one_pos32(places);

				if (memcmp(place + 1, piece->data + 1, piece->length - 2) == 0)
					return place;
			}
			if (at == final)
				return NULL;
		}
	}
#endif
	return memmem(text, length, piece->data, piece->length);
}

static inline bool
piece_is_at(const char *text, const Bytes *piece)
{
	return piece->length == 0 || memcmp(text, piece->data, piece->length) == 0;
}

static bool
pieces_match(const Like *like, Bytes text)
{
	const Bytes *first = like->pieces;
	const Bytes *last = first + like->count - 1;
	const char *end;

	if (first == last)
		return text.length == first->length && piece_is_at(text.data, first);
	if (text.length < first->length + last->length)
		return false;
	end = text.data + text.length - last->length;
	if (!piece_is_at(text.data, first) || !piece_is_at(end, last))
		return false;

	text.data += first->length;
	for (const Bytes *piece = first + 1; piece < last; piece++)
	{
		text.data = find_piece(text.data, end - text.data, piece);
		if (text.data == NULL)
			return false;
		text.data += piece->length;
	}
	return true;
}

static inline bool
text_passes(Predicate *predicate, Datum value)
{
	const Like *like = (Like *) predicate;
	Bytes text = bytes_of(value, -1);
	bool matches;

	if (!like->irregular)
		matches = pieces_match(like, text);
	else
		matches = DatumGetBool(DirectFunctionCall2Coll(
			textlike, predicate->is.collation,
			text.unpacked != NULL ? PointerGetDatum(text.unpacked) : value, like->pattern));
	bytes_release(text);
	return matches != like->negated;
}

static void
select_like(Predicate *predicate, Batch *batch, Selection *selection)
{
	select_by_value(predicate, batch, selection, text_passes);
}

static bool
like_may_pass(const Predicate *predicate, const Bounds *bounds)
{
	const Like *like = (const Like *) predicate;
	const Bytes *start = like->pieces;
	uint64 least = bytes_prefix(start->data, start->length);
	uint64 rest = start->length < sizeof(uint64) ? PG_UINT64_MAX >> (8 * start->length) : 0;

	return like->negated || bounds->kind != BOUNDS_PREFIXES ||
		   (bounds->most.prefix >= least && bounds->least.prefix <= (least | rest));
}

static bool
may_end_with_escape(const Expr *operand)
{
	if (!IsA(operand, Const) || ((const Const *) operand)->constisnull)
		return true;
	return ends_with_escape(bytes_of(((const Const *) operand)->constvalue, -1));
}

Predicate *
like_predicate(const Comparison *comparison)
{
	static const PredicateKind kind = {prepare_like, select_like, like_may_pass, 1};
	Oid function = comparison->function;
	bool negated = function == F_TEXTNLIKE || function == F_BPCHARNLIKE;
	Like *like;

	if (!(negated || function == F_TEXTLIKE || function == F_BPCHARLIKE) ||
		comparison->operand == NULL || comparison->column_is_right ||
		!get_collation_isdeterministic(comparison->collation) ||
		(pg_database_encoding_max_length() > 1 && GetDatabaseEncoding() != PG_UTF8))
		return NULL;

	/* It matches no row.  So where rows must match, no LIMIT can come before the error. */
	if ((negated || comparison->nested) && may_end_with_escape(comparison->operand))
		return NULL;
	like = predicate_make(sizeof(Like), &kind, comparison);
	like->negated = negated;
	return &like->base;
}
