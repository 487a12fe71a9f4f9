/*
 * report.h
 *		Telling the user that shards have failed.
 */
#ifndef DPICS_STORE_REPORT_H
#define DPICS_STORE_REPORT_H

#include "store/shard.h"

extern void report_request_memory(void);
extern void report_attach(void);

/* These warn once for each statement and table, parallel workers included. */
extern void report_degraded_read(const StoredStripe *stripe, ShardSet bad);
extern void report_degraded_write(const StoredStripe *stripe, const ShardFiles *files,
								  ShardSet failed);

/* Redo logs at most once a minute. */
extern void report_degraded_redo(const StoredStripe *stripe, const ShardFiles *files,
								 ShardSet failed);

extern void report_lost_rows(const StoredStripe *stripe, StripeLoss loss) pg_attribute_noreturn();
extern void report_failed_write(const StoredStripe *stripe, const ShardFiles *files,
								ShardSet failed) pg_attribute_noreturn();

#endif /* DPICS_STORE_REPORT_H */
