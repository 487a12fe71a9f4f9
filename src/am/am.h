/*
 * am.h
 *		Fetches, changes and locks rows, and gives the server its access method and WAL redo.
 */
#ifndef DPICS_AM_AM_H
#define DPICS_AM_AM_H

/* Fill the routine in, at preload. */
extern void handler_init(void);

/* Register the WAL resource manager, at preload. */
extern void resource_manager_init(void);

#endif /* DPICS_AM_AM_H */
