/*
 * rewrite.h
 *		Telling old stripes from those that follow a table's present options.
 */
#ifndef DPICS_AUDIT_REWRITE_H
#define DPICS_AUDIT_REWRITE_H

#include "store/store.h"
#include "layout/layout.h"

extern bool stripe_has_layout(const StoredStripe *stripe, const TableLayout *layout);

#endif /* DPICS_AUDIT_REWRITE_H */
