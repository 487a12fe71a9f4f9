/*
 * spill.h
 *		Bytes that wait in a temporary file.
 */
#ifndef DPICS_BASE_SPILL_H
#define DPICS_BASE_SPILL_H

typedef struct Spill Spill;

/* The file lasts as long as the memory context, whatever becomes of subtransactions. */
extern Spill *spill_create(MemoryContext context);

/* Returns false if the file cannot take the bytes.  Then, as after an error, it is as it was. */
extern bool spill_append(Spill *spill, const uint8 *data, Size bytes);

/* Copy out all that it has, which stays there until spill_empty(). */
extern void spill_read(const Spill *spill, uint8 *data);
extern void spill_empty(Spill *spill);

#endif /* DPICS_BASE_SPILL_H */
