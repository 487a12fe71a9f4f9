/*
 * scan_counts.c
 *		The stripes and chunks that a scan node and its workers met, for EXPLAIN.
 */
#include "postgres.h"

#include "node/scan_counts.h"

static void
add_counts(BatchCounts *sum, BatchCounts more, int sign)
{
	sum->stripes_read += sign * more.stripes_read;
	sum->stripes_skipped += sign * more.stripes_skipped;
	sum->chunks_read += sign * more.chunks_read;
	sum->chunks_hit += sign * more.chunks_hit;
	sum->chunks_skipped += sign * more.chunks_skipped;
}

void
scan_counts_lead(ScanCounts *counts, SharedCounts *shared)
{
	SpinLockInit(&shared->lock);
	shared->of_workers = (BatchCounts){0};
	counts->shared = shared;
}

void
scan_counts_join(ScanCounts *counts, SharedCounts *shared)
{
	counts->shared = shared;
	counts->is_worker = true;
}

void
scan_counts_share(ScanCounts *counts, const BatchScan *scan)
{
	BatchCounts news = batch_scan_counts(scan);

	if (memcmp(&news, &counts->told, sizeof(news)) == 0)
		return;
	add_counts(&news, counts->told, -1);
	add_counts(&counts->told, news, 1);
	SpinLockAcquire(&counts->shared->lock);
	add_counts(&counts->shared->of_workers, news, 1);
	SpinLockRelease(&counts->shared->lock);
}

void
scan_counts_leave(ScanCounts *counts, const BatchScan *scan)
{
	if (counts->is_worker)
		scan_counts_share(counts, scan);
	else if (counts->shared != NULL)
	{
		SpinLockAcquire(&counts->shared->lock);
		add_counts(&counts->others, counts->shared->of_workers, 1);
		SpinLockRelease(&counts->shared->lock);
	}
	counts->shared = NULL;
	counts->is_worker = false;
}

void
scan_counts_close(ScanCounts *counts, const BatchScan *scan)
{
	add_counts(&counts->others, batch_scan_counts(scan), 1);
}

void
scan_counts_explain(const ScanCounts *counts, const BatchScan *scan, ExplainState *explain)
{
	BatchCounts all = counts->others;

	if (!explain->analyze || !explain->buffers)
		return;
	if (scan != NULL)
		add_counts(&all, batch_scan_counts(scan), 1);
	if (explain->format == EXPLAIN_FORMAT_TEXT)
	{
		ExplainPropertyText("Stripes",
							psprintf("read=%lld skipped=%lld", (long long) all.stripes_read,
									 (long long) all.stripes_skipped),
							explain);
		ExplainPropertyText("Chunks",
							psprintf("read=%lld cached=%lld skipped=%lld",
									 (long long) all.chunks_read, (long long) all.chunks_hit,
									 (long long) all.chunks_skipped),
							explain);
		return;
	}
	ExplainPropertyInteger("Stripes Read", NULL, all.stripes_read, explain);
	ExplainPropertyInteger("Stripes Skipped", NULL, all.stripes_skipped, explain);
	ExplainPropertyInteger("Chunks Read", NULL, all.chunks_read, explain);
	ExplainPropertyInteger("Chunks Cached", NULL, all.chunks_hit, explain);
	ExplainPropertyInteger("Chunks Skipped", NULL, all.chunks_skipped, explain);
}
