/*
 * lasting_pointer.h
 *		Pointers to large values that hold until the transaction ends.
 */
#ifndef DPICS_QUERY_LASTING_POINTER_H
#define DPICS_QUERY_LASTING_POINTER_H

#include "base/base.h"
#include "utils/relcache.h"

/* Install the hook that sees utility statements, at preload. */
extern void lasting_init(void);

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

/* The table is giving up its storage, whose stripes stay until the commit. */
extern void lasting_before_removal(Relation rel, uint64 storage);

#endif /* DPICS_QUERY_LASTING_POINTER_H */
