/*
 * state_file.h
 *		Small checksummed files of dpics's own, in the data directory.
 */
#ifndef DPICS_BASE_STATE_FILE_H
#define DPICS_BASE_STATE_FILE_H

#define STATE_FILE_FOLDER "dpics"

typedef enum StateFileResult
{
	STATE_FILE_OK,
	STATE_FILE_ABSENT,
	STATE_FILE_UNUSABLE /* unreadable or damaged; a warning said so */
} StateFileResult;

/*
 * Replace the file, atomically and durably; a failure is only logged.  The
 * caller sees to it that one process at a time writes a path.
 */
extern bool state_file_write(const char *path, const void *contents, uint32 size);

/* The same with one sync, for a file that may be found damaged after a loss of power. */
extern bool state_file_overwrite(const char *path, const void *contents, uint32 size);

/* Durably.  If its folder cannot be changed, it is emptied. */
extern bool state_file_remove(const char *path);

/* *contents is palloc'd.  The first is for the files that are alike in all versions. */
extern StateFileResult state_file_read(const char *path, void **contents, uint32 *size);
extern StateFileResult state_file_read_version(const char *path, uint32 *version, void **contents,
											   uint32 *size);

/* At the server's start, before any file is replaced: FATAL if a later release wrote one. */
extern void state_file_refuse_newer(void);

#endif /* DPICS_BASE_STATE_FILE_H */
