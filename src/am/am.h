/*
 * am.h
 *		Gives the server the access method's routine, and the WAL resource manager.
 */
#ifndef DPICS_AM_AM_H
#define DPICS_AM_AM_H

/* Fill the routine in, at preload. */
extern void handler_init(void);

/* Register the WAL resource manager, at preload. */
extern void resource_manager_init(void);

#endif /* DPICS_AM_AM_H */
