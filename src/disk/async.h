/*
 * async.h
 *		Reads that go on while the backend works.
 */
#ifndef DPICS_DISK_ASYNC_H
#define DPICS_DISK_ASYNC_H

/* So many reads can be under way at once. */
#define ASYNC_MAX_READS 128

typedef struct AsyncRead
{
	Oid tablespace; /* that it waits for, if any */
	size_t size;
	bool pending;
	bool whole; /* once it is no longer pending: did all bytes come? */
} AsyncRead;

/*
 * Start to read from a file that is open with O_DIRECT, and may be closed at once.
 * Returns false if the system cannot.  Otherwise *request and the buffer must last
 * until async_wait(), even through an error.
 */
extern bool async_start(AsyncRead *request, Oid tablespace, int fd, uint8 *buffer, size_t size,
						off_t offset);

/* Returns request->whole.  Raises no error. */
extern bool async_wait(AsyncRead *request);

#endif /* DPICS_DISK_ASYNC_H */
