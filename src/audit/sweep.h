/*
 * sweep.h
 *		The rounds that keep a database's folders and records in order.
 */
#ifndef DPICS_AUDIT_SWEEP_H
#define DPICS_AUDIT_SWEEP_H

#include "datatype/timestamp.h"

/* Needs a transaction.  Returns when the next orphan's time is up, or DT_NOEND. */
extern TimestampTz sweep_database(void);

#endif /* DPICS_AUDIT_SWEEP_H */
