/*
 * chunk_format.c
 *		Reading a chunk's header.
 */
#include "postgres.h"

#include "access/htup_details.h"

#include "chunk/chunk_format.h"

ChunkHeader
chunk_take_header(ChunkCursor *cursor, uint16 version, uint32 rows)
{
	ChunkHeader header;

	memcpy(&header, chunk_take(cursor, sizeof(header)), sizeof(header));
	if (header.version > CHUNK_PACKED)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("chunk of a dpics table has format version %d", header.version),
						errdetail("This build reads versions up to %d.", CHUNK_PACKED),
						errhint("Install the version of dpics that wrote the table.")));
	if (header.version != version || rows == 0 || rows > CHUNK_MAX_ROWS ||
		(header.columns & ~CHUNK_HAS_XMINS) > MaxTupleAttributeNumber)
		chunk_malformed();
	return header;
}
