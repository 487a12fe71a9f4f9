/*
 * store_init.h
 *		Setting up the store and the folders below it, at preload.
 */
#ifndef DPICS_STORE_STORE_INIT_H
#define DPICS_STORE_STORE_INIT_H

extern void store_init(void);
extern void store_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void store_attach(void);

#endif /* DPICS_STORE_STORE_INIT_H */
