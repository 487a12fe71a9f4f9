/*
 * folder.h
 *		The folders and file names below a tablespace's version directory.
 *
 * A shard is dpics/<database>/<relation>_<storage id>/<stem>_<shard>.  A
 * tablespace that is offline or out of reach counts as empty, and only one whose
 * label is ours is changed.
 */
#ifndef DPICS_DISK_FOLDER_H
#define DPICS_DISK_FOLDER_H

#include "lib/stringinfo.h"

#include "base/base.h"
#include "disk/file.h"

/*
 * The stem is the start of the stripe's id.  With all of it, some paths would
 * exceed the 99 bytes that the tar format of base backups allows.
 */
#define STEM_BYTES 12

/* A tablespace's disk, or the folder in the data directory that stands in for it. */
typedef struct Site
{
	Oid tablespace;
	bool parked;
} Site;

#define HOME_OF(tablespace) ((Site){(tablespace), false})
#define PARKING_OF(tablespace) ((Site){(tablespace), true})

typedef enum FolderUse
{
	FOLDER_READ,
	FOLDER_ADD, /* missing folders are made */
	FOLDER_CHANGE
} FolderUse;

/* An entry of a storage's folder, with a name that the store gives. */
typedef struct FolderFile
{
	Site site;
	int writer;				/* the process whose draft it is; 0 for a shard */
	uint8 stem[STEM_BYTES]; /* of a shard */
	char name[FILE_NAME_SIZE];
} FolderFile;

extern void folder_shard_name(const uint8 *stem, int shard, char *name);

/* Relative to the data directory, or to the version directory; "path" has MAXPGPATH bytes. */
extern void folder_path(Site site, const StorageId *storage, const char *name, char *path);
extern void folder_inner_path(const StorageId *storage, const char *name, char *path);

/* Bracket calls on a site's descriptors, as disk/stall.h says. */
extern void folder_enter(Site site);
extern void folder_enter_sync(Site site);

/*
 * A descriptor of the storage's folder, or -1 and errno; *away then says
 * whether the site itself is out of reach for that use.
 */
extern int folder_open(Site site, const StorageId *storage, FolderUse use, bool *away);

/* Make the folder's entries durable, and the path to it.  Sets errno on failure. */
extern bool folder_sync(Site site, const StorageId *storage);

/*
 * Remove one file, or with NULL all of them, and the folders that this leaves
 * empty.  Returns whether a file went.
 */
extern bool folder_remove(Site site, const StorageId *storage, const char *name);

/* Remove the site's empty folders, and what removals have left.  False if more than a label stays. */
extern bool folder_prune(Site site);

/* The tablespaces that the data directory links to or has parked shards for, and pg_default. */
extern List *folder_tablespaces(void);

/* The storages with a folder at some site of these tablespaces, each once. */
extern StorageId *folder_list_storages(const List *tablespaces, int *count);

/* Append the FolderFiles of a storage at one site.  Sets errno, to 0 if that is all. */
extern List *folder_list_files(List *files, Site site, const StorageId *storage);

/* False for a name that the store does not give.  Leaves the site as it is. */
extern bool folder_parse_file(const char *name, FolderFile *file);

/* Is it a draft whose process has ended? */
extern bool folder_draft_is_stale(const FolderFile *file);

/* The size of a listed file; 0 if it has gone. */
extern int64 folder_file_size(const FolderFile *file, const StorageId *storage);

/* Append the site's StorageIds.  Returns false unless those are certainly all. */
extern bool folder_list_site(Site site, StringInfo storages);

/*
 * Open a storage's folder, or append all StorageIds, below any version
 * directory.  Both close "top", its descriptor, which may be -1.
 */
extern int folder_open_below(int top, const StorageId *storage);
extern bool folder_list_below(int top, StringInfo storages);

#endif /* DPICS_DISK_FOLDER_H */
