/*
 * skipping.h
 *		Telling by a stripe's bounds which of its rows a scan can skip.
 */
#ifndef DPICS_SCAN_SKIPPING_H
#define DPICS_SCAN_SKIPPING_H

#include "nodes/bitmapset.h"

#include "base/base.h"
#include "chunk/chunk.h"
#include "column/column.h"
#include "sealed/sealed.h"

/* False only if no row whose attribute, from 0, lies within the bounds can be wanted. */
typedef bool (*BoundsTest)(int attribute, const Bounds *bounds, void *arg);

/* It begins as zeros, and skips nothing without attributes. */
typedef struct Skipping
{
	const Bitmapset *attributes;
	BoundsTest test;
	void *arg;

	int64 stripes_read;
	int64 stripes_skipped;
	int64 chunks_skipped;

	/* The last verdict, on the ordinals from "first" up to but not including "end". */
	int64 stripe;
	uint32 first;
	uint32 end;
	bool skips;

	MemoryContext context; /* of the stripe's zones */
	Zones zones;
} Skipping;

/*
 * Give the verdict on a row.  The scan has come by the "passed" row numbers before it; what begins
 * earlier is another parallel worker's to count.  Returns false as sealed_describe() does.
 */
extern bool skipping_judge(Skipping *skipping, StripeCursor *cursor, const ChunkSource *source,
						   const SealedAddress *address, RowNumber passed);

#endif /* DPICS_SCAN_SKIPPING_H */
