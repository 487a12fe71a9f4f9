/*
 * spill.c
 *		Bytes that wait in a temporary file.
 *
 * The file outlasts transactions, as far as PostgreSQL knows.  That puts it into the
 * database's default tablespace, beside the unsealed rows, whatever temp_tablespaces says.
 */
#include "postgres.h"

#include "port/pg_crc32c.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

#include "base/spill.h"

#define NO_FILE ((File) -1)

struct Spill
{
	MemoryContextCallback callback;
	File file;
	Size bytes;
	pg_crc32c checksum; /* not finalized */
};

void
spill_empty(Spill *spill)
{
	File file = spill->file;

	spill->file = NO_FILE;
	spill->bytes = 0;
	INIT_CRC32C(spill->checksum);
	if (file != NO_FILE)
		FileClose(file);
}

static void
context_goes(void *spill)
{
	spill_empty(spill);
}

Spill *
spill_create(MemoryContext context)
{
	Spill *spill = MemoryContextAlloc(context, sizeof(Spill));

	*spill = (Spill){.callback = {.func = context_goes, .arg = spill}, .file = NO_FILE};
	INIT_CRC32C(spill->checksum);
	MemoryContextRegisterResetCallback(context, &spill->callback);
	return spill;
}

bool
spill_append(Spill *spill, const uint8 *data, Size bytes)
{
	Assert(bytes <= INT_MAX);
	if (spill->file == NO_FILE)
		spill->file = OpenTemporaryFile(true);
	if (FileWrite(spill->file, (char *) data, (int) bytes, (off_t) spill->bytes,
				  WAIT_EVENT_BUFFILE_WRITE) != (int) bytes)
		return false;
	COMP_CRC32C(spill->checksum, data, bytes);
	spill->bytes += bytes;
	return true;
}

void
spill_read(const Spill *spill, uint8 *data)
{
	pg_crc32c checksum;
	int got;

	Assert(spill->bytes > 0 && spill->bytes <= INT_MAX);
	got =
		(int) FileRead(spill->file, (char *) data, (int) spill->bytes, 0, WAIT_EVENT_BUFFILE_READ);
	if (got < 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not read file \"%s\": %m", FilePathName(spill->file)));

	/* These bytes are about to be authenticated as rows. */
	INIT_CRC32C(checksum);
	COMP_CRC32C(checksum, data, got);
	if (got != (int) spill->bytes || !EQ_CRC32C(checksum, spill->checksum))
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("temporary file \"%s\" does not hold the rows that were written to it",
					   FilePathName(spill->file)),
				errhint("Check the disk of the data directory, and repeat the statement."));
}
