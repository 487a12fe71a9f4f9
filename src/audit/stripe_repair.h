/*
 * stripe_repair.h
 *		Making the bad blocks of one stripe anew, and moving its parked shards home.
 */
#ifndef DPICS_AUDIT_STRIPE_REPAIR_H
#define DPICS_AUDIT_STRIPE_REPAIR_H

#include "audit/stripe_check.h"

/* Like inspect_all(), and then mend what can be.  inspect_conclude() is still owed. */
extern void remake_stripe(Inspection *inspection);

#endif /* DPICS_AUDIT_STRIPE_REPAIR_H */
