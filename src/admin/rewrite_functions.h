/*
 * rewrite_functions.h
 *		Telling old stripes from those that follow a table's present options.
 */
#ifndef DPICS_ADMIN_REWRITE_FUNCTIONS_H
#define DPICS_ADMIN_REWRITE_FUNCTIONS_H

#include "base/stored_stripe.h"
#include "layout/layout.h"

extern bool stripe_has_layout(const StoredStripe *stripe, const TableLayout *layout);

#endif /* DPICS_ADMIN_REWRITE_FUNCTIONS_H */
