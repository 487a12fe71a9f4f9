/*
 * filter.h
 *		Answers whether an item is in a set, by an SCFMBF or by a standard Bloom filter.
 */
#ifndef DPICS_FILTER_FILTER_H
#define DPICS_FILTER_FILTER_H

#include "filter/bits.h"		 /* fields at any bit position of a buffer */
#include "filter/bloom.h"		 /* the standard Bloom filter */
#include "filter/hash.h"		 /* the hash by which both know an item */
#include "filter/image.h"		 /* an SCFMBF with a header, as the SQL type stores it */
#include "filter/scfmbf.h"		 /* the SCFMBF */
#include "filter/scfmbf_shape.h" /* its dimensions */

#endif /* DPICS_FILTER_FILTER_H */
