/*
 * database_list.h
 *		The launcher's list of the databases, and what it remembers of each.
 */
#ifndef DPICS_WORKERS_DATABASE_LIST_H
#define DPICS_WORKERS_DATABASE_LIST_H

#include "datatype/timestamp.h"

typedef struct Database
{
	Oid oid;
	bool is_template;
	bool pristine;	   /* template0, while it is closed: entered only for repairs */
	int64 writes;	   /* by the cumulative statistics */
	int64 writes_seen; /* when a visit last began that left nothing to seal */
	int64 writes_at_visit;
	TimestampTz sweep_due;
} Database;

/* Read pg_database again.  Returns the xmin of the snapshot that it took for that. */
extern TransactionId databases_list(void);

/* The first database from this OID on, or the one with this OID; NULL if there is none. */
extern Database *database_from(Oid oid);
extern Database *database_find(Oid oid);

extern void databases_sweep_soon(void);

/* When the first sweep is due. */
extern TimestampTz databases_next_sweep(void);

#endif /* DPICS_WORKERS_DATABASE_LIST_H */
