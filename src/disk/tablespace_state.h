/*
 * tablespace_state.h
 *		Whether a tablespace may be relied on and changed, and what to do if not.
 */
#ifndef DPICS_DISK_TABLESPACE_STATE_H
#define DPICS_DISK_TABLESPACE_STATE_H

typedef enum TablespaceState
{
	TABLESPACE_OK,
	TABLESPACE_OFFLINE, /* named in dpics.offline_tablespaces, and not looked at */
	TABLESPACE_MISSING, /* its directory is gone */
	TABLESPACE_BLANK,	/* it lacks the version directory: unmounted, or waiting for adoption */
	TABLESPACE_FAILING, /* that or its label cannot be read, or it is slow and to be avoided */
	TABLESPACE_FOREIGN, /* another's disk lies in its place */
	TABLESPACE_AHEAD	/* a later state or a copy of the cluster has written it; it is only read */
} TablespaceState;

/* Looks afresh, with a few system calls.  A disk that has gone back in time becomes suspect. */
extern TablespaceState tablespace_state(Oid tablespace);

/* The state's name in lower case. */
extern const char *tablespace_state_name(TablespaceState state);

/* What an administrator must do about it, as a sentence without its full stop; NULL if nothing. */
extern char *tablespace_next_step(Oid tablespace, TablespaceState state);

/*
 * Like tablespace_open(), for a disk that is ours to change.  Redo may also add
 * files to one that came with the backup which it restores.
 */
extern int tablespace_open_to_change(Oid tablespace, bool adding);

/*
 * Does the disk hold files of another database's relations?  *ours says the same of
 * this database, whose catalog knows better.
 */
extern bool tablespace_has_relations(Oid tablespace, bool *ours);

/*
 * Accept a disk that is blank or ahead, make all shards on it suspect, and wake
 * the worker.  Returns false, changing nothing, if it is in order; raises an
 * error with a hint in any other state.  Works on a standby.  The caller checks rights.
 */
extern bool tablespace_adopt(Oid tablespace);

#endif /* DPICS_DISK_TABLESPACE_STATE_H */
