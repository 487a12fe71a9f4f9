/*
 * health_table.h
 *		The tables behind health/health.h, for health_record.c alone.
 */
#ifndef DPICS_HEALTH_HEALTH_TABLE_H
#define DPICS_HEALTH_HEALTH_TABLE_H

#include "storage/lwlock.h"
#include "utils/hsearch.h"

#include "base/base.h"
#include "health/health.h"

typedef enum HealthTable
{
	TABLESPACES,
	STORAGES,
	STRIPES,
	HEALTH_TABLES
} HealthTable;

typedef struct HealthShared
{
	LWLock *lock;	   /* guards the tables and the fields below */
	LWLock *file_lock; /* held while saving; taken first */
	HealthTime clock;
	HealthTime all_suspect; /* like a tablespace's, for all of them */
	HealthTime all_lost;	/* like a storage's "lost", for those without an entry */
	bool changed;			/* since the last save */
	bool sweep_wanted;
	Latch *worker;
} HealthShared;

/* The leading fields of a DamagedStripe. */
typedef struct StripeKey
{
	StorageId storage;
	int64 number;
} StripeKey;

extern HealthShared *health_shared;
extern HTAB *health_tables[HEALTH_TABLES];

/* These need the lock, and all but the first the exclusive one. */
extern void *health_find(HealthTable table, const void *key);

/* Find or add an entry.  NULL if there is no room. */
extern void *health_enter(HealthTable table, const void *key);
extern void health_forget(HealthTable table, const void *key);

/* More than counters has changed: save at the end of the transaction. */
extern void health_changed(void);

/* A palloc'd copy of the entries.  Takes the lock. */
extern void *health_copy_table(HealthTable table, int *count);

#endif /* DPICS_HEALTH_HEALTH_TABLE_H */
