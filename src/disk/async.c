/*
 * async.c
 *		Reads that go on while the backend works.
 *
 * posix_fadvise() does nothing for reads that bypass the kernel's cache, and POSIX
 * AIO would start threads.  So this uses Linux's own AIO.  It is only a short cut:
 * the caller repeats the plain way whatever does not succeed here.
 */
#include "postgres.h"

#include "disk/async.h"
#include "disk/stall.h"

#ifdef __linux__

#include <linux/aio_abi.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "utils/wait_event.h"

/* Kept until the process ends, since destroying one takes tens of milliseconds. */
static aio_context_t context;

bool
async_start(AsyncRead *request, Oid tablespace, int fd, uint8 *buffer, size_t size, off_t offset)
{
	struct iocb control = {.aio_data = (uintptr_t) request,
						   .aio_lio_opcode = IOCB_CMD_PREAD,
						   .aio_fildes = fd,
						   .aio_buf = (uintptr_t) buffer,
						   .aio_nbytes = size,
						   .aio_offset = offset};
	struct iocb *controls[] = {&control};

	*request = (AsyncRead){.tablespace = tablespace, .size = size};
	if (context == 0 && syscall(SYS_io_setup, (long) ASYNC_MAX_READS, &context) != 0)
		return false;
	stall_enter(tablespace);
	pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_PREFETCH);
	request->pending = syscall(SYS_io_submit, context, 1L, controls) == 1;
	pgstat_report_wait_end();
	stall_leave();
	return request->pending;
}

bool
async_wait(AsyncRead *request)
{
	if (!request->pending)
		return request->whole;
	stall_enter(request->tablespace);
	while (request->pending)
	{
		struct io_event events[ASYNC_MAX_READS];
		long count;

		pgstat_report_wait_start(WAIT_EVENT_DATA_FILE_READ);
		count = syscall(SYS_io_getevents, context, 1L, (long) ASYNC_MAX_READS, events, NULL);
		pgstat_report_wait_end();

		/* Only a bug can cause this, and going on would let the kernel write to freed memory. */
		if (count < 0 && errno != EINTR)
			elog(PANIC, "could not wait for a read: %m");
		for (long i = 0; i < count; i++)
		{
			AsyncRead *ended = (AsyncRead *) (uintptr_t) events[i].data;

			ended->pending = false;
			ended->whole = events[i].res == (int64) ended->size;
		}
	}
	stall_leave();
	return request->whole;
}

#else

bool
async_start(AsyncRead *request, Oid tablespace, int fd, uint8 *buffer, size_t size, off_t offset)
{
	*request = (AsyncRead){0};
	return false;
}

bool
async_wait(AsyncRead *request)
{
	return request->whole;
}

#endif
