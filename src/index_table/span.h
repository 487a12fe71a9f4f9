/*
 * span.h
 *		What the index table knows of the rows around a sealed one, in that row's stripe.
 */
#ifndef DPICS_INDEX_TABLE_SPAN_H
#define DPICS_INDEX_TABLE_SPAN_H

#include "base/base.h"
#include "index_table/members.h"
#include "index_table/place.h"

/* A span with gaps or moved rows stays between two multiples of this. */
#define SPAN_ROWS 4096
#define SPAN_WORDS (SPAN_ROWS / WORD_ROWS)

typedef struct Span
{
	RowNumber first;
	RowNumber last;
	Place place; /* with the ordinal of the first member */

	/* 0 if there is no gap.  Else "first" is the base of the first word. */
	int nwords;
	MemberWord words[SPAN_WORDS];

	/* 0 if no row is moved.  Else the bits by ordinal, from the multiple of 64 below the first. */
	int nmoved;
	uint64 moved[SPAN_WORDS + 1];
} Span;

/* Returns false if the row is in no stripe.  A share lock will do. */
extern bool span_around(const IndexTable *table, RowNumber row, Span *span);

#endif /* DPICS_INDEX_TABLE_SPAN_H */
