/*
 * buffer.h
 *		Aligned memory from the caller's allocator.
 */
#ifndef DPICS_STRIPE_BUFFER_H
#define DPICS_STRIPE_BUFFER_H

#include "stripe/stripe.h"

/* Enough to keep vector loads within cache lines. */
#define BUFFER_ALIGN 64

/* All zeros is an empty one. */
typedef struct Buffer
{
	uint8_t *data;
	size_t size;
	void *allocation;
} Buffer;

static inline void
buffer_release(Buffer *buffer, const StripeAllocator *allocator)
{
	void *allocation = buffer->allocation;

	*buffer = (Buffer){0};
	if (allocation != NULL)
		allocator->free(allocator->arg, allocation);
}

/* Makes room for "size" bytes.  Growing loses the contents, and a failure leaves it empty. */
static inline bool
buffer_reserve(Buffer *buffer, const StripeAllocator *allocator, size_t size, size_t align)
{
	uint8_t *allocation;

	if (buffer->data != NULL && size <= buffer->size)
		return true;
	buffer_release(buffer, allocator);
	allocation = allocator->alloc(allocator->arg, size + align - 1);
	if (allocation == NULL)
		return false;
	buffer->allocation = allocation;
	buffer->data = allocation + (align - (uintptr_t) allocation % align) % align;
	buffer->size = size;
	return true;
}

#endif /* DPICS_STRIPE_BUFFER_H */
