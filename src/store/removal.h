/*
 * removal.h
 *		Naming the files of a stripe or of a storage that are to go.
 */
#ifndef DPICS_STORE_REMOVAL_H
#define DPICS_STORE_REMOVAL_H

#include "nodes/pg_list.h"

#include "base/base.h"
#include "stripe/stripe.h"

/*
 * Names files by their random ids alone, so it can be applied again at any
 * later time.  Stored as it is; no padding.
 */
typedef struct Removal
{
	StorageId storage;
	int64 number; /* of a stripe; 0 stands for the whole storage */
	uint8 id[STRIPE_ID_BYTES];
	Oid tablespaces[STRIPE_MAX_SHARDS]; /* by shard; for a storage any, and none stands for all */
} Removal;

extern Removal removal_of_stripe(const StoredStripe *stripe);

/* Append the tablespaces that it names, each once. */
extern List *removal_add_tablespaces(List *tablespaces, const Removal *removal);

#endif /* DPICS_STORE_REMOVAL_H */
