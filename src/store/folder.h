/*
 * folder.h
 *		The folders and file names below a tablespace's version directory.
 *
 * A shard is dpics/<database>/<relation>_<storage id>/<stem>_<shard>.  Whatever
 * lies there may have been put there to mislead, so no link is ever followed.
 * A tablespace that is offline or out of reach counts as empty.
 */
#ifndef DPICS_STORE_FOLDER_H
#define DPICS_STORE_FOLDER_H

#include "lib/stringinfo.h"
#include "nodes/pg_list.h"

#include "store/store.h"

#define FOLDER_ROOT "dpics"

/*
 * The stem is the start of the stripe's id.  With all of it, some paths would
 * exceed the 99 bytes that the tar format of base backups allows.
 */
#define STEM_BYTES 12
#define FOLDER_NAME_SIZE 32

/* An entry of a storage's folder, with a name that the store gives. */
typedef struct FolderFile
{
	Oid tablespace;
	int writer;				/* the process whose draft it is; 0 for a shard */
	uint8 stem[STEM_BYTES]; /* of a shard */
	char name[FOLDER_NAME_SIZE];
} FolderFile;

extern void folder_shard_name(const uint8 *stem, int shard, char *name);

/* Of a file that this process is about to rename; backups and pg_checksums skip it. */
extern void folder_draft_name(char *name);

/* Relative to the data directory; "path" has room for MAXPGPATH bytes. */
extern void folder_path(Oid tablespace, const StorageId *storage, const char *name, char *path);

/*
 * A descriptor of the storage's folder, or -1 and errno; *away then says
 * whether the tablespace itself is out of reach.  With "create", missing
 * folders are made, in place of whatever has their name.
 */
extern int folder_open(Oid tablespace, const StorageId *storage, bool create, bool *away);

/* Make the folder's entries durable, and the path to it.  Sets errno on failure. */
extern bool folder_sync(Oid tablespace, const StorageId *storage);

/* Remove an entry of any kind, with all that it contains. */
extern bool folder_remove_entry(int folder, const char *name);

/* Remove one file, or with NULL all of them, and the folders that this leaves empty. */
extern void folder_remove(Oid tablespace, const StorageId *storage, const char *name);

/* Remove the tablespace's empty folders.  Returns whether none remains. */
extern bool folder_prune(Oid tablespace);

/* The storages with a folder on some tablespace, each once. */
extern StorageId *folder_list_storages(int *count);

/* The FolderFiles of a storage, on all tablespaces. */
extern List *folder_list_files(const StorageId *storage);

/* The names in an open folder, or none for -1; palloc'd. */
extern List *folder_entries(int folder);

/* False for a name that the store does not give.  Leaves the tablespace as it is. */
extern bool folder_parse_file(const char *name, FolderFile *file);

/*
 * Open a storage's folder, or append all StorageIds, below any version
 * directory.  Both close "top", its descriptor, which may be -1.
 */
extern int folder_open_below(int top, const StorageId *storage, bool create);
extern void folder_list_below(int top, StringInfo storages);

/* Close a descriptor, or -1, and keep errno. */
extern void folder_close(int fd);

#endif /* DPICS_STORE_FOLDER_H */
