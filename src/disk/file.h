/*
 * file.h
 *		System calls on directories that are not trusted.
 *
 * Whatever lies there may have been put there to mislead, so no link is ever
 * followed.  Nothing here raises an error; failures set errno.  A folder is a
 * descriptor, and -1 stands for one that could not be opened.
 */
#ifndef DPICS_DISK_FILE_H
#define DPICS_DISK_FILE_H

#include <fcntl.h>

#include "nodes/pg_list.h"

/* With these, neither a link nor a FIFO in a file's place does harm. */
#define CAREFUL_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)

/* All that dpics keeps in a version directory lies in this folder. */
#define FOLDER_ROOT "dpics"

/* Backups and pg_checksums pass over the names that begin with this. */
#define DRAFT_PREFIX "pgsql_tmp"

#define FILE_NAME_SIZE 32

/* Close a descriptor, or -1, and keep errno. */
extern void file_close(int fd);

/* With "create", a missing folder is made, in place of a file or link that has its name. */
extern int file_open_folder(int parent, const char *name, bool create);

/* The names in a folder; palloc'd.  Sets errno, to 0 if these are all of them. */
extern List *file_list(int folder);

extern bool file_is_regular(int folder, const char *name);

/* Returns the bytes read.  If that is too few, errno says why, or is 0 at the file's end. */
extern size_t file_read(int fd, void *buffer, size_t size, off_t offset);
extern bool file_write(int fd, const void *buffer, size_t size, off_t offset);

/* Make a folder's entries durable, where the file system can. */
extern bool file_sync_folder(int folder);

/* Remove an entry of any kind, with all that it contains.  True if it is gone. */
extern bool file_remove(int folder, const char *name);

/*
 * A process has one draft in a folder: a new file, which takes its name only when
 * it is complete and synced.  file_publish_draft() replaces whatever has the name.
 */
extern int file_create_draft(int folder);
extern bool file_publish_draft(int folder, const char *name);
extern void file_discard_draft(int folder);

#endif /* DPICS_DISK_FILE_H */
