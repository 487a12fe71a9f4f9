/*
 * write_hooks.h
 *		When write buffers are flushed or dropped.
 */
#ifndef DPICS_SEALED_WRITE_HOOKS_H
#define DPICS_SEALED_WRITE_HOOKS_H

/* Install the hooks that flush or drop the buffers when statements and transactions end. */
extern void write_hooks_init(void);

#endif /* DPICS_SEALED_WRITE_HOOKS_H */
