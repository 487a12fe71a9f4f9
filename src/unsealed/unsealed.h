/*
 * unsealed.h
 *		Keeps new rows, and the stubs of changed ones, in the unsealed heap.
 *
 * unsealed_read.h describes that heap.
 */
#ifndef DPICS_UNSEALED_UNSEALED_H
#define DPICS_UNSEALED_UNSEALED_H

#include "unsealed/all_visible.h"	  /* the map of the groups in which no head has a say */
#include "unsealed/life.h"			  /* who made and who ended each row with a head */
#include "unsealed/life_unrecorded.h" /* the same for the heads of dpics 1.0 */
#include "unsealed/stub.h"			  /* giving sealed rows their stubs */
#include "unsealed/tuple_wal.h"		  /* the WAL records for stubs, and for marks on tuples */
#include "unsealed/unsealed_heap.h"	  /* opening it */
#include "unsealed/unsealed_read.h"	  /* finding and reading tuples */
#include "unsealed/unsealed_write.h"  /* adding them */
#include "unsealed/walk.h"			  /* whether a transaction works through neighbouring rows */

#endif /* DPICS_UNSEALED_UNSEALED_H */
