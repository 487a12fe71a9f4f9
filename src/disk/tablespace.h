/*
 * tablespace.h
 *		The tablespaces that hold shards: their names and their directories.
 */
#ifndef DPICS_DISK_TABLESPACE_H
#define DPICS_DISK_TABLESPACE_H

extern void tablespace_init(void);

extern bool tablespace_is_offline(Oid tablespace);

/* The directory that this major version uses; "path" has room for MAXPGPATH bytes. */
extern void tablespace_path(Oid tablespace, char *path);

/* A descriptor of that directory, or -1 and errno; one that is offline or avoided is not tried. */
extern int tablespace_open(Oid tablespace);

/* From the catalog, or else the last name seen, or else the OID.  palloc'd. */
extern char *tablespace_name(Oid tablespace);

/* Note every tablespace's name for use after commit and in redo.  Reads the catalog. */
extern void tablespace_learn_names(void);

/* Note a name that a WAL record gives. */
extern void tablespace_replay_name(Oid tablespace, const char *name);

/* The OIDs of the tablespaces that the data directory links to, and pg_default. */
extern struct List *tablespace_list(void);

#endif /* DPICS_DISK_TABLESPACE_H */
