/*
 * label_notes.h
 *		What the data directory knows of the labels on its tablespaces.
 *
 * Each change to a disk draws a stamp, which goes into its label.  The notes
 * tell the stamps that this data directory has drawn from all others, and keep the
 * oldest one that each disk may show.  Nothing here touches a tablespace.
 */
#ifndef DPICS_DISK_LABEL_NOTES_H
#define DPICS_DISK_LABEL_NOTES_H

#include "access/xlogdefs.h"
#include "nodes/pg_list.h"

/* Zeros stand for a disk without a label. */
typedef struct Stamp
{
	uint64 token;	   /* random, for each start of a server; copies have their own */
	uint64 generation; /* rises with each stamp of a data directory */
} Stamp;

/* How far WAL had come when a label was written. */
typedef struct WalPlace
{
	XLogRecPtr position;
	TimeLineID timeline;
} WalPlace;

typedef enum StampVerdict
{
	STAMP_CURRENT,
	STAMP_BEHIND,  /* the disk has missed changes */
	STAMP_UNKNOWN, /* another data directory drew it, or a later state of this one */
	STAMP_AWAITED  /* likewise, but it may come from the backup that redo is restoring */
} StampVerdict;

/* What a stamp stands for. */
typedef enum Change
{
	CHANGE_NONE,	/* nothing that an older state of the disk would lack */
	CHANGE_LOGGED,	/* shards that WAL has too */
	CHANGE_UNLOGGED /* other shards */
} Change;

extern void notes_request_memory(void);

/* At the server's start, with AddinShmemInitLock.  False if there were no notes. */
extern bool notes_attach(List *tablespaces);

/* Durably.  A failure is logged. */
extern bool notes_save(void);

/* The least generation that the tablespace's label may have; 0 if it never had a label. */
extern uint64 notes_floor(Oid tablespace);

/* Does the disk pass without a label?  Then nothing tells its states apart, until it gets one. */
extern bool notes_lack_label(Oid tablespace);

/* "floor" was taken before the label was read. */
extern StampVerdict notes_judge(Oid tablespace, uint64 floor, Stamp stamp, WalPlace place);

/* Has this data directory drawn the stamp? */
extern bool notes_is_own(Stamp stamp);

/* A new stamp, which is durable before any label has it.  False if it cannot be made so. */
extern bool notes_draw(Stamp *stamp);

/* The disk durably has a stamp of this generation or later, or 0.  The caller owes notes_save(). */
extern void notes_raise(Oid tablespace, uint64 generation, Change change);

/* Take the disk as it is, with this stamp, in place of any other.  The caller owes the same. */
extern void notes_accept(Oid tablespace, Stamp stamp);

/* Has this server yet to write to a disk that came with a backup? */
extern bool notes_is_inherited(Oid tablespace);

/* Recovery has reached a consistent state, or has ended: later labels are not the backup's. */
extern void notes_end_restore(void);

extern void notes_forget(Oid tablespace);

/* The OIDs of the tablespaces that have had a label. */
extern List *notes_tablespaces(void);

/* Writers of one tablespace's label take turns.  Sets errno on failure. */
extern bool notes_claim(Oid tablespace);
extern void notes_release(void);

/* After an error, give up any claim. */
extern void notes_reset(void);

/* A file that shows a disk without a label to be another's, or "".  Not stored. */
#define WITNESS_SIZE 96
extern void notes_set_witness(Oid tablespace, const char *path);
extern void notes_get_witness(Oid tablespace, char *path);

#endif /* DPICS_DISK_LABEL_NOTES_H */
