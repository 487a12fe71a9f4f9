/*
 * base.h
 *		Holds the types and small tools that the later folders share.
 */
#ifndef DPICS_BASE_BASE_H
#define DPICS_BASE_BASE_H

#include "base/attempt.h"		/* running a step that may fail */
#include "base/backup.h"		/* whether a base backup is running */
#include "base/few_bytes.h"		/* copying short values */
#include "base/long_value.h"	/* going through a long value without a copy */
#include "base/method.h"		/* whether a table is a dpics table */
#include "base/name_list.h"		/* settings that list names */
#include "base/row.h"			/* row numbers, and their TIDs */
#include "base/spill.h"			/* bytes that wait in a temporary file */
#include "base/state_file.h"	/* small checksummed files in the data directory */
#include "base/stored_stripe.h" /* what names a storage and a stripe */
#include "base/wal_kinds.h"		/* the kinds of WAL records */

#endif /* DPICS_BASE_BASE_H */
