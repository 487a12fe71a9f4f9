/*
 * span.c
 *		What the index table knows of the rows around a sealed one, in that row's stripe.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index_table/entry_cache.h"
#include "index_table/moved.h"
#include "index_table/span.h"

typedef struct SpanSearch
{
	const IndexTable *table;
	RowNumber row;
	Span *span;
	bool found;
} SpanSearch;

/* For a stripe without gaps: as far as it has no page of moved bits.  Returns false if the row has. */
static bool
span_without_pages(const StripeEntry *entry, RowNumber row, Span *span)
{
	RowNumber low = (row - entry->first_row) / MOVED_PAGE_ROWS;
	RowNumber high = low;

	if (low >= MOVED_PAGES || entry->moved[low] != NO_PAGE)
		return false;
	while (low > 0 && entry->moved[low - 1] == NO_PAGE)
		low--;
	while (high + 1 < MOVED_PAGES && entry->moved[high + 1] == NO_PAGE)
		high++;
	span->first = entry->first_row + low * MOVED_PAGE_ROWS;
	span->last = Min(entry->last_row, entry->first_row + (high + 1) * MOVED_PAGE_ROWS - 1);
	return true;
}

static bool
has_member(const Span *span, RowNumber row)
{
	for (const MemberWord *word = span->words; word < span->words + span->nwords; word++)
	{
		if (row - word->base < WORD_ROWS)
			return word->bits >> (row - word->base) & 1;
	}
	return false;
}

static void
span_of_entry(const StripeEntry *entry, void *arg)
{
	SpanSearch *search = arg;
	Span *span = search->span;
	RowNumber base = search->row - search->row % SPAN_ROWS;
	uint32 first;
	uint32 last;

	if (search->found || entry->state != ENTRY_READY)
		return;
	span->first = Max(base, entry->first_row);
	span->last = Min(base + SPAN_ROWS - 1, entry->last_row);
	span->nwords = 0;
	span->nmoved = 0;
	if (entry->members == NO_PAGE)
	{
		search->found = span_without_pages(entry, search->row, span);
		first = (uint32) (span->first - entry->first_row);
		last = (uint32) (span->last - entry->first_row);
	}
	else
	{
		const MemberWord *final;

		span->nwords = members_read(search->table, entry, span->first, span->last, span->words);
		if (!has_member(span, search->row))
			return;
		final = &span->words[span->nwords - 1];
		span->first = span->words->base;
		span->last = final->base + WORD_ROWS - 1;
		first = span->words->ordinal;
		last = final->ordinal + pg_popcount64(final->bits) - 1;
		if (last < first || last - first >= SPAN_ROWS)
			index_page_report_bad(search->table->rel, entry->members);
	}

	if (!search->found && moved_read(search->table, entry, first, last, span->moved))
		span->nmoved = (int) (last / 64 - first / 64) + 1;
	span->place = place_in(entry, false);
	span->place.ordinal = first;
	search->found = true;
}

bool
span_around(const IndexTable *table, RowNumber row, Span *span)
{
	SpanSearch search = {table, row, span};

	entry_cache_visit(entry_cache_get(table), row, row, span_of_entry, &search);
	return search.found;
}
