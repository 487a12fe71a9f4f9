/*
 * decimal.c
 *		Numerics as scaled integers.
 *
 * PostgreSQL keeps the bytes of a numeric to itself, but pg_upgrade relies on their
 * staying as they are.  After the varlena header come a word of flags, in the long form a
 * second with the weight, and the digits to the base 10,000 without zeros at either end.
 */
#include "postgres.h"

#include "common/int.h"

#include <math.h>

#include "column/decimal.h"

#define FORM_MASK 0xC000
#define FORM_SHORT 0x8000
#define FORM_SPECIAL 0xC000
#define SPECIAL_MASK 0xF000
#define SPECIAL_MINUS_INFINITY 0xF000

#define SHORT_NEGATIVE 0x2000
#define SHORT_SCALE_SHIFT 7
#define SHORT_SCALE_MASK 0x3F
#define SHORT_WEIGHT_MASK 0x7F

#define MAX_DIGITS 6

/* More than a double has room for. */
#define ROUGH_DIGITS 5

StaticAssertDecl(VARHDRSZ_SHORT + 2 * (1 + MAX_DIGITS) <= DECIMAL_BYTES, "a decimal fits");

static const uint64 small_powers[NUMERIC_BASE_DIGITS] = {1, 10, 100, 1000};

static inline uint16
word_at(const uint8 *bytes, Size index)
{
	uint16 word;

	memcpy(&word, bytes + index * sizeof(word), sizeof(word));
	return word;
}

static inline int
short_weight(uint16 flags)
{
	return (flags & (SHORT_WEIGHT_MASK >> 1)) - (flags & (SHORT_WEIGHT_MASK + 1) >> 1);
}

/* The scale's last digit lies so many places above the end of its word. */
static inline int
spare_places(int scale)
{
	return (int) ((0U - scale) % NUMERIC_BASE_DIGITS);
}

Datum
decimal_to_numeric(int64 decimal, int scale, void *room)
{
	uint64 rest = decimal < 0 ? 0 - (uint64) decimal : (uint64) decimal;
	uint16 flags = FORM_SHORT | (decimal < 0 ? SHORT_NEGATIVE : 0) | scale << SHORT_SCALE_SHIFT;
	uint16 digits[MAX_DIGITS]; /* the lowest first */
	uint8 *out = (uint8 *) room + VARHDRSZ_SHORT + sizeof(flags);
	int count = 0;
	int lowest = 0;

	if (rest != 0)
	{
		uint64 high = rest / NUMERIC_BASE;
		uint64 low = rest % NUMERIC_BASE * small_powers[spare_places(scale)];

		/* In two parts, since the product may not fit. */
		digits[count++] = low % NUMERIC_BASE;
		for (rest = high * small_powers[spare_places(scale)] + low / NUMERIC_BASE; rest != 0;
			 rest /= NUMERIC_BASE)
			digits[count++] = rest % NUMERIC_BASE;
		while (lowest < count - 1 && digits[lowest] == 0)
			lowest++;
		flags |= (count - 1 - (scale + NUMERIC_BASE_DIGITS - 1) / NUMERIC_BASE_DIGITS) &
				 SHORT_WEIGHT_MASK;
	}
	for (int i = count - 1; i >= lowest; i--, out += sizeof(uint16))
		memcpy(out, &digits[i], sizeof(uint16));
	memcpy((uint8 *) room + VARHDRSZ_SHORT, &flags, sizeof(flags));
	SET_VARSIZE_SHORT(room, out - (uint8 *) room);
	return PointerGetDatum(room);
}

bool
decimal_from_numeric(const uint8 *value, int64 *decimal, int *scale)
{
	const uint8 *words = value + VARHDRSZ_SHORT;
	Size bytes = VARATT_IS_1B(value) ? VARSIZE_1B(value) : 0;
	uint64 number = 0;
	uint16 flags;
	int count;
	int places; /* from the first digit to the last that the scale reaches */

	if (bytes < VARHDRSZ_SHORT + sizeof(flags) || bytes % 2 == 0)
		return false;
	flags = word_at(words, 0);
	count = (int) (bytes / 2) - 1;
	*scale = flags >> SHORT_SCALE_SHIFT & SHORT_SCALE_MASK;
	*decimal = 0;
	if ((flags & FORM_MASK) != FORM_SHORT || *scale > DECIMAL_DIGITS)
		return false;
	if (count == 0)
		return (flags & (SHORT_NEGATIVE | SHORT_WEIGHT_MASK)) == 0;

	places = short_weight(flags) + 1 + (*scale + NUMERIC_BASE_DIGITS - 1) / NUMERIC_BASE_DIGITS;
	if (count > places || word_at(words, 1) == 0 || word_at(words, count) == 0)
		return false;
	for (int i = 1; i <= places; i++)
	{
		uint32 digit = i <= count ? word_at(words, i) : 0;
		int spare = i == places ? spare_places(*scale) : 0;
		uint64 shift = spare == 0 ? NUMERIC_BASE : small_powers[NUMERIC_BASE_DIGITS - spare];

		if (digit >= NUMERIC_BASE || (spare > 0 && digit % (uint32) small_powers[spare] != 0) ||
			pg_mul_u64_overflow(number, shift, &number) || number >= DECIMAL_LIMIT)
			return false;
		number += spare == 0 ? digit : digit / (uint32) small_powers[spare];
	}
	*decimal = (flags & SHORT_NEGATIVE) ? -(int64) number : (int64) number;
	return true;
}

static inline double
power_of_base(int exponent)
{
	static const double common[] = {1e-16, 1e-12, 1e-8, 1e-4, 1, 1e4, 1e8};
	unsigned index = exponent + 4;

	return index < lengthof(common) ? common[index] : pow(NUMERIC_BASE, exponent);
}

double
numeric_roughly(const uint8 *value)
{
	Size header = VARATT_IS_1B(value) ? VARHDRSZ_SHORT : VARHDRSZ;
	const uint8 *words = value + header;
	uint16 flags = word_at(words, 0);
	bool is_short = (flags & FORM_MASK) == FORM_SHORT;
	int first = is_short ? 1 : 2;
	double number = 0;
	varattrib_4b aligned = {0};
	int weight;
	int count;

	if ((flags & FORM_MASK) == FORM_SPECIAL)
		return (flags & SPECIAL_MASK) == SPECIAL_MINUS_INFINITY ? -INFINITY : INFINITY;

	/* The value need not be aligned. */
	memcpy(&aligned, value, header);
	count = Min((int) ((VARSIZE_ANY(&aligned) - header) / 2) - first, ROUGH_DIGITS);
	weight = is_short ? short_weight(flags) : (int16) word_at(words, 1);
	for (int i = 0; i < count; i++)
		number = number * NUMERIC_BASE + word_at(words, first + i);
	if (number != 0)
		number *= power_of_base(weight + 1 - count);
	return flags & (is_short ? SHORT_NEGATIVE : NUMERIC_NEGATIVE) ? -number : number;
}
