/*
 * table_audit.h
 *		Checking a random sample of the blocks of some tables, or all of them.
 */
#ifndef DPICS_AUDIT_TABLE_AUDIT_H
#define DPICS_AUDIT_TABLE_AUDIT_H

#include "nodes/pg_list.h"

#include "audit/stripe_check.h"

typedef struct Audit
{
	/* The request. */
	Oid relid; /* the table that the user named */
	const char *command;
	double confidence;
	double damage;
	bool repair;
	void (*on_damage)(const StripeCheck *check, void *arg); /* optional */
	void *arg;

	/* The result. */
	Status status;
	int64 blocks_total;
	int64 blocks_checked;
	int64 blocks_damaged;
	int64 blocks_repaired;
	int64 stripes_lost;
	Oid lost_table;	   /* one that has a lost stripe */
	List *tablespaces; /* those with damage that remains */
} Audit;

/* The caller holds AccessShareLock on each of the Relations, and has zeroed the result. */
extern void audit_run(Audit *audit, List *tables);

/* Unless the result is healthy, warn and say what to do. */
extern void audit_warn(const Audit *audit);

#endif /* DPICS_AUDIT_TABLE_AUDIT_H */
