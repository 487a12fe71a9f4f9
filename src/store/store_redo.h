/*
 * store_redo.h
 *		Replaying the store's WAL records.
 */
#ifndef DPICS_STORE_STORE_REDO_H
#define DPICS_STORE_STORE_REDO_H

#include "access/xlogreader.h"

extern void store_redo(XLogReaderState *record);

#endif /* DPICS_STORE_STORE_REDO_H */
