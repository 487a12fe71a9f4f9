/*
 * notebook.h
 *		Small files in which the background processes keep their place.
 *
 * To lose one only repeats some work, so a file's fault is logged, and no error.
 */
#ifndef DPICS_AUDIT_NOTEBOOK_H
#define DPICS_AUDIT_NOTEBOOK_H

/* The records, palloc'd; none if the file is missing, damaged or of another version. */
extern void *notebook_read(const char *path, size_t record_size, int *count);

/* Replace the file.  After a crash, a "durable" one is whole, in this or an earlier state. */
extern void notebook_write(const char *path, const void *records, size_t record_size, int count,
						   bool durable);

#endif /* DPICS_AUDIT_NOTEBOOK_H */
