/*
 * lasting_pointer.h
 *		Pointers to large values that hold until the transaction ends.
 */
#ifndef DPICS_QUERY_LASTING_POINTER_H
#define DPICS_QUERY_LASTING_POINTER_H

#include "base/stored_stripe.h"
#include "tcop/utility.h"
#include "utils/relcache.h"

/* What the utility statements that are under way may yet do. */
typedef struct LastingScope
{
	bool may_remove; /* a table's storage */
	bool may_commit; /* or roll back, and then go on */
} LastingScope;

/*
 * For one of pointer_make(), a palloc'd pointer that may outlast the query and the
 * table, but must not leave this backend.  NULL if the caller must take the value.
 */
extern struct varlena *lasting_make(Datum pointer);

/* Has this transaction made any? */
extern bool lasting_any_made(void);

/* Could a procedure end the transaction before the client's statement is over? */
extern bool lasting_may_end_early(void);

/* Is this varlena such a pointer? */
extern bool lasting_is_pointer(Datum datum);

/* To be called around each utility statement, even if it fails. */
extern LastingScope lasting_before_statement(Node *statement, ProcessUtilityContext caller);
extern void lasting_after_statement(LastingScope outer);

/* The table is giving up its storage, whose stripes stay until the commit. */
extern void lasting_before_removal(Relation rel, uint64 storage, const StoredStripe *stripes,
								   int count);

#endif /* DPICS_QUERY_LASTING_POINTER_H */
