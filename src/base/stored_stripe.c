/*
 * stored_stripe.c
 *		The server's memory and errors, for calls on the stripe layer.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/lsyscache.h"

#include "base/stored_stripe.h"

static void *
allocate(void *context, size_t size)
{
	return MemoryContextAllocExtended(context, size, MCXT_ALLOC_HUGE | MCXT_ALLOC_NO_OOM);
}

static void
release(void *context, void *memory)
{
	if (memory != NULL)
		pfree(memory);
}

StripeAllocator
context_allocator(MemoryContext context)
{
	return (StripeAllocator){allocate, release, context};
}

const char *
stored_table_name(const StoredStripe *stripe)
{
	const char *name = IsTransactionState() ? get_rel_name(stripe->storage.relation) : NULL;

	return name != NULL ? name : psprintf("%u", stripe->storage.relation);
}

void
stored_raise(const StoredStripe *stripe, StripeStatus status)
{
	int code = status == STRIPE_NEWER_VERSION ? ERRCODE_FEATURE_NOT_SUPPORTED :
			   status == STRIPE_NO_MEMORY	  ? ERRCODE_OUT_OF_MEMORY :
			   status == STRIPE_MALFORMED	  ? ERRCODE_DATA_CORRUPTED :
												ERRCODE_INTERNAL_ERROR;

	ereport(ERROR, errcode(code),
			errmsg("could not process stripe %lld of table \"%s\": %s", (long long) stripe->number,
				   stored_table_name(stripe), stripe_status_text(status)),
			status == STRIPE_NEWER_VERSION ?
				errhint("Install the release of dpics that wrote it, or a later one.") :
				0);
}

int64
stored_blocks(const StoredStripe *stripe)
{
	StripeGeometry geometry;
	StripeStatus status = stripe_geometry(&stripe->info, &geometry);

	if (status != STRIPE_OK)
		stored_raise(stripe, status);
	return (int64) geometry.blocks * geometry.shards;
}
