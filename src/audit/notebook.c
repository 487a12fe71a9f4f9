/*
 * notebook.c
 *		Small files in which the background processes keep their place.
 */
#include "postgres.h"

#include "port/pg_crc32c.h"
#include "storage/fd.h"
#include "utils/memutils.h"

#include "audit/notebook.h"

#define NOTEBOOK_VERSION 1

/* The records follow. */
typedef struct NotebookHeader
{
	uint32 version;
	uint32 count;
	pg_crc32c crc; /* of the records */
} NotebookHeader;

static pg_crc32c
checksum(const void *bytes, size_t size)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, bytes, size);
	FIN_CRC32C(crc);
	return crc;
}

void *
notebook_read(const char *path, size_t record_size, int *count)
{
	FILE *file = AllocateFile(path, PG_BINARY_R);
	NotebookHeader header = {0};
	void *records = NULL;
	bool valid;

	*count = 0;
	if (file == NULL)
	{
		if (errno != ENOENT)
			ereport(LOG, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path));
		return NULL;
	}

	valid = fread(&header, sizeof(header), 1, file) == 1 && header.version == NOTEBOOK_VERSION &&
			header.count <= MaxAllocSize / record_size;
	if (valid)
	{
		records = palloc(header.count * record_size);
		valid = fread(records, record_size, header.count, file) == header.count &&
				checksum(records, header.count * record_size) == header.crc;
	}
	FreeFile(file);

	if (valid)
		*count = (int) header.count;
	else if (header.version > NOTEBOOK_VERSION)
		ereport(LOG, errmsg("ignoring file \"%s\", whose format %u is newer than this dpics", path,
							header.version));
	else
		ereport(LOG, errcode(ERRCODE_DATA_CORRUPTED), errmsg("ignoring damaged file \"%s\"", path));
	return records;
}

void
notebook_write(const char *path, const void *records, size_t record_size, int count, bool durable)
{
	NotebookHeader header = {NOTEBOOK_VERSION, count, checksum(records, count * record_size)};
	char draft[MAXPGPATH];
	FILE *file;
	bool written;

	snprintf(draft, sizeof(draft), "%s.tmp", path);
	file = AllocateFile(draft, PG_BINARY_W);
	written = file != NULL && fwrite(&header, sizeof(header), 1, file) == 1 &&
			  fwrite(records, record_size, count, file) == (size_t) count && fflush(file) == 0 &&
			  (!durable || pg_fsync(fileno(file)) == 0) && rename(draft, path) == 0;
	if (!written)
		ereport(LOG, errcode_for_file_access(), errmsg("could not write file \"%s\": %m", path));
	if (file != NULL)
		FreeFile(file);
}
