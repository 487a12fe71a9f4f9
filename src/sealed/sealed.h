/*
 * sealed.h
 *		Writes a table's rows into stripes, and finds their chunks again.
 *
 * It joins the chunks, the index table and the store, and judges no row by a snapshot.
 */
#ifndef DPICS_SEALED_SEALED_H
#define DPICS_SEALED_SEALED_H

#include "sealed/chunk_cache.h"		/* the framed chunks that single rows were fetched from */
#include "sealed/chunk_large.h"		/* the chunk of a large row, frame by frame */
#include "sealed/guide.h"			/* finding a stripe's chunks and bounds */
#include "sealed/large_row.h"		/* the one copy in memory of such a row */
#include "sealed/new_stripe.h"		/* a stripe in the making */
#include "sealed/pending_removal.h" /* the files that go at a commit or an abort */
#include "sealed/sealed_read.h"		/* reading from a row's stripe */
#include "sealed/stripe_cursor.h"	/* a reader's place among the chunks */
#include "sealed/write_buffer.h"	/* the rows of bulk inserts */
#include "sealed/write_hooks.h"		/* when those are written out */

#endif /* DPICS_SEALED_SEALED_H */
