/*
 * tablespace.h
 *		The tablespaces that hold shards: their names and their state.
 */
#ifndef DPICS_STORE_TABLESPACE_H
#define DPICS_STORE_TABLESPACE_H

typedef enum TablespaceState
{
	TABLESPACE_OK,
	TABLESPACE_OFFLINE, /* named in dpics.offline_tablespaces, and not looked at */
	TABLESPACE_MISSING, /* its directory is gone */
	TABLESPACE_BLANK,	/* it lacks the version directory: unmounted, or waiting for adoption */
	TABLESPACE_FAILING	/* the version directory cannot be opened */
} TablespaceState;

extern void tablespace_init(void);

/* Looks afresh, with a few system calls.  Raises no error. */
extern TablespaceState tablespace_state(Oid tablespace);

/* "ok", "offline", "missing", "blank" or "failing". */
extern const char *tablespace_state_name(TablespaceState state);

extern bool tablespace_is_offline(Oid tablespace);

/* The directory that this major version uses; "path" has room for MAXPGPATH bytes. */
extern void tablespace_path(Oid tablespace, char *path);

/* A descriptor of that directory, or -1 and errno; an offline one is not tried. */
extern int tablespace_open(Oid tablespace);

/* From the catalog, or else the last name seen, or else the OID.  palloc'd. */
extern char *tablespace_name(Oid tablespace);

/* Note every tablespace's name for use after commit and in redo.  Reads the catalog. */
extern void tablespace_learn_names(void);

/* Note a name that a WAL record gives. */
extern void tablespace_replay_name(Oid tablespace, const char *name);

/* The OIDs of the tablespaces that the data directory links to, and pg_default. */
extern struct List *tablespace_list(void);

/*
 * Create the version directory of a blank tablespace, make all shards on it
 * suspect, and wake the worker.  Returns false, changing nothing, if it is
 * there already; raises an error with a hint in any other state.  Works on a
 * standby.  The caller checks rights.
 */
extern bool tablespace_adopt(Oid tablespace);

#endif /* DPICS_STORE_TABLESPACE_H */
