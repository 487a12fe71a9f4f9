/*
 * store_redo.h
 *		Replaying the store's WAL records.
 */
#ifndef DPICS_STORE_STORE_REDO_H
#define DPICS_STORE_STORE_REDO_H

#include "access/xlogreader.h"

extern void store_redo_stripe(XLogReaderState *record);
extern void store_redo_removal(XLogReaderState *record);
extern void store_redo_prune(XLogReaderState *record);

#endif /* DPICS_STORE_STORE_REDO_H */
