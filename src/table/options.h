/*
 * options.h
 *		The options of a dpics table.
 */
#ifndef DPICS_TABLE_OPTIONS_H
#define DPICS_TABLE_OPTIONS_H

#include "utils/relcache.h"

#include "stripe/info.h"

/* How a table's new stripes are laid out. */
typedef struct TableLayout
{
	StripeCoding coding;
	Oid tablespaces[STRIPE_MAX_SHARDS]; /* InvalidOid past l + t */
} TableLayout;

/* The layout that the table's options ask for now.  Reads catalogs. */
extern void options_get_layout(Relation rel, TableLayout *layout);

#endif /* DPICS_TABLE_OPTIONS_H */
