/*
 * column.h
 *		Encodes the values of one column of a chunk, so that each is found without the others.
 */
#ifndef DPICS_COLUMN_COLUMN_H
#define DPICS_COLUMN_COLUMN_H

#include "column/bounds.h"		  /* the least and greatest of them */
#include "column/cells.h"		  /* the values as they wait to be written */
#include "column/column_format.h" /* the bytes */
#include "column/column_read.h"	  /* one value, or all */
#include "column/column_write.h"  /* choosing the encoding */
#include "column/decimal.h"		  /* numerics as scaled integers */
#include "column/piece_read.h"	  /* unpacking the compressed ones */
#include "column/piece_write.h"	  /* compressing them, by a stripe's dictionaries */
#include "column/vector.h"		  /* a column, decoded */

#endif /* DPICS_COLUMN_COLUMN_H */
