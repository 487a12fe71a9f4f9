/*
 * type.h
 *		Offers the filter as the SQL type scfmbf.
 *
 * No other folder calls this one.  It offers SQL:
 *
 *	io.c			the type's input, output and casts
 *	functions.c		scfmbf_create, the inserts and deletes, scfmbf_union, scfmbf_info
 *	probe.c			scfmbf_contains, and the operator @>
 *	aggregate.c		scfmbf_agg, scfmbf_union_agg
 */
#ifndef DPICS_TYPE_TYPE_H
#define DPICS_TYPE_TYPE_H

#include "type/hasher.h" /* the families of types */
#include "type/item.h"	 /* from an SQL value to its hash */
#include "type/value.h"	 /* flat and expanded filters */

#endif /* DPICS_TYPE_TYPE_H */
