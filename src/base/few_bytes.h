/*
 * few_bytes.h
 *		Copying values that are mostly too short to repay a call of memcpy().
 */
#ifndef DPICS_BASE_FEW_BYTES_H
#define DPICS_BASE_FEW_BYTES_H

static inline void
copy_few_bytes(void *target, const void *source, Size length)
{
	char *to = target;
	const char *from = source;

	/* Two moves of one size, which may overlap. */
	if (length > 2 * sizeof(uint64) || length < sizeof(uint32))
		memcpy(to, from, length);
	else if (length >= sizeof(uint64))
	{
		memcpy(to, from, sizeof(uint64));
		memcpy(to + length - sizeof(uint64), from + length - sizeof(uint64), sizeof(uint64));
	}
	else
	{
		memcpy(to, from, sizeof(uint32));
		memcpy(to + length - sizeof(uint32), from + length - sizeof(uint32), sizeof(uint32));
	}
}

#endif /* DPICS_BASE_FEW_BYTES_H */
