/*
 * scan_counts.h
 *		The stripes and chunks that a scan node and its workers met, for EXPLAIN.
 */
#ifndef DPICS_NODE_SCAN_COUNTS_H
#define DPICS_NODE_SCAN_COUNTS_H

#include "commands/explain.h"
#include "storage/spin.h"

#include "scan/scan.h"

typedef struct SharedCounts
{
	slock_t lock;
	BatchCounts of_workers;
} SharedCounts;

/* Begins as zeros. */
typedef struct ScanCounts
{
	SharedCounts *shared;
	bool is_worker;
	BatchCounts told;	/* what a worker has added to the shared ones */
	BatchCounts others; /* of workers, and of batch scans that have ended */
} ScanCounts;

extern void scan_counts_lead(ScanCounts *counts, SharedCounts *shared);
extern void scan_counts_join(ScanCounts *counts, SharedCounts *shared);

/* A worker shares after each batch, since its leader may leave without waiting for it. */
extern void scan_counts_share(ScanCounts *counts, const BatchScan *scan);

/* Before the shared memory goes.  Here and for EXPLAIN, the scan may be NULL. */
extern void scan_counts_leave(ScanCounts *counts, const BatchScan *scan);

/* Before a batch scan ends. */
extern void scan_counts_close(ScanCounts *counts, const BatchScan *scan);

extern void scan_counts_explain(const ScanCounts *counts, const BatchScan *scan,
								ExplainState *explain);

#endif /* DPICS_NODE_SCAN_COUNTS_H */
