/*
 * removal.c
 *		Naming the files of a stripe or of a storage that are to go.
 */
#include "postgres.h"

#include "store/removal.h"

Removal
removal_of_stripe(const StoredStripe *stripe)
{
	Removal removal = {.storage = stripe->storage, .number = stripe->number};

	Assert(stripe->number > 0);
	memcpy(removal.id, stripe->info.id, sizeof(removal.id));
	memcpy(removal.tablespaces, stripe->tablespaces, stored_shards(stripe) * sizeof(Oid));
	return removal;
}

List *
removal_add_tablespaces(List *tablespaces, const Removal *removal)
{
	for (int i = 0; i < STRIPE_MAX_SHARDS && OidIsValid(removal->tablespaces[i]); i++)
		tablespaces = list_append_unique_oid(tablespaces, removal->tablespaces[i]);
	return tablespaces;
}
