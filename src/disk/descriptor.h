/*
 * descriptor.h
 *		A bounded pool of open shard files, which fd.c knows of.
 *
 * fd.c's own files will not do: it reopens them by path, following links.
 * The pool never points back at a ticket, so an error may free one.
 */
#ifndef DPICS_DISK_DESCRIPTOR_H
#define DPICS_DISK_DESCRIPTOR_H

/* A claim on a descriptor, which the pool may close at any time.  Zeros claim none. */
typedef struct Ticket
{
	uint64 serial;
	int slot;
} Ticket;

/* Take an open descriptor over.  A pinned one is not closed to make room. */
extern Ticket descriptor_keep(int fd, bool pinned);

/* -1 if it has been closed. */
extern int descriptor_get(Ticket ticket);

extern void descriptor_close(Ticket ticket);
extern void descriptor_close_all(void);

#endif /* DPICS_DISK_DESCRIPTOR_H */
