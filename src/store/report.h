/*
 * report.h
 *		Telling the user that shards have failed.
 */
#ifndef DPICS_STORE_REPORT_H
#define DPICS_STORE_REPORT_H

#include "base/base.h"
#include "stripe/stripe.h"

/* Where a stripe's shards have become durable, and why the others have not. */
typedef struct WriteOutcome
{
	ShardSet home;
	ShardSet parked;
	int errors[STRIPE_MAX_SHARDS]; /* the errno at home */
	int parking_error;			   /* 0 if only room was lacking */
} WriteOutcome;

typedef enum WriteFailure
{
	WRITE_DONE,
	WRITE_NOT_WHOLE,	 /* it was to replace other stripes */
	WRITE_TOO_FEW_DISKS, /* more than t tablespaces failed */
	WRITE_NOT_PARKED,
	WRITE_NOT_RECORDED /* the damage could not be saved */
} WriteFailure;

extern void report_request_memory(void);
extern void report_attach(void);

/* These warn once for each statement and table, parallel workers included. */
extern void report_degraded_read(const StoredStripe *stripe, ShardSet bad);
extern void report_degraded_write(const StoredStripe *stripe, const WriteOutcome *outcome);

/* Redo logs the first at most once a minute. */
extern void report_degraded_redo(const StoredStripe *stripe, const WriteOutcome *outcome);
extern void report_waiting_redo(const StoredStripe *stripe, const WriteOutcome *outcome);

extern void report_lost_rows(const StoredStripe *stripe, StripeLoss loss) pg_attribute_noreturn();
extern void report_failed_write(const StoredStripe *stripe, const WriteOutcome *outcome,
								WriteFailure failure) pg_attribute_noreturn();

#endif /* DPICS_STORE_REPORT_H */
