/*
 * stripe_repair.h
 *		Making the bad blocks of one stripe anew, and moving its parked shards home.
 */
#ifndef DPICS_AUDIT_STRIPE_REPAIR_H
#define DPICS_AUDIT_STRIPE_REPAIR_H

#include "audit/stripe_check.h"

/* Like check_all(), and then repair what can be.  check_conclude() is still owed. */
extern void repair_stripe(StripeCheck *check);

#endif /* DPICS_AUDIT_STRIPE_REPAIR_H */
