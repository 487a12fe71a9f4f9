/*
 * label.h
 *		The file by which a disk says whose it is, and how far it has been written.
 *
 * A label never makes a block good.  It only keeps dpics from changing a disk that
 * is not its own, and from trusting one that has missed changes.  pg_default lies
 * in the data directory, and has none.
 */
#ifndef DPICS_DISK_LABEL_H
#define DPICS_DISK_LABEL_H

#include "base/base.h"
#include "disk/label_notes.h"

#define LABEL_NAME "label"

typedef enum LabelState
{
	LABEL_OURS,		 /* or there is none, and nothing speaks against the disk */
	LABEL_FOREIGN,	 /* of another tablespace or cluster */
	LABEL_AHEAD,	 /* of a later state of this cluster, or of a copy */
	LABEL_AWAITED,	 /* likewise, unless the running restore comes to its place in WAL */
	LABEL_UNREADABLE /* errno says why */
} LabelState;

/* "top" is the version directory.  A disk that is behind becomes suspect, and is then ours. */
extern LabelState label_judge(Oid tablespace, int top);

/* For the version directory of the cluster from before pg_upgrade, which had the same OIDs. */
extern bool label_names_another(Oid tablespace, int top);

/* Has the tablespace yet to get its first label?  Touches no disk. */
extern bool label_is_wanted(Oid tablespace);

/* Give it one, if its disk holds no shards: those might be another tablespace's. */
extern void label_if_unused(Oid tablespace);

/* Give it one, since the disk has been seen to hold its shards. */
extern void label_vouch(Oid tablespace);

/*
 * After a change to these tablespaces, which is durable unless it is CHANGE_NONE,
 * give them a new stamp.  InvalidOid is passed over.  Where that fails, the errno
 * goes into "errors", unless that is NULL; the change must then not be relied on.
 */
extern void label_advance(const Oid *tablespaces, int count, Change change, int *errors);

/* The same for the tablespaces of these shards.  Returns those that it failed for. */
extern ShardSet label_advance_shards(const StoredStripe *stripe, ShardSet shards, Change change,
									 int *errors);

/* The same for a list, with CHANGE_NONE: older states of the data directory find them ahead. */
extern void label_touch(const List *tablespaces);

/* Take over a disk that is ahead or new.  The caller has made it suspect.  Sets errno. */
extern bool label_adopt(Oid tablespace);

/* The tablespace is being dropped: remove its label, if that is ours. */
extern void label_remove(Oid tablespace);

#endif /* DPICS_DISK_LABEL_H */
