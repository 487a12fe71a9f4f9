/*
 * sample.h
 *		How many blocks an audit checks, and which.
 */
#ifndef DPICS_STRIPE_SAMPLE_H
#define DPICS_STRIPE_SAMPLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The blocks that the share "damage" stands for: rounded up, and at least one if there is any. */
extern uint64_t sample_damaged_blocks(uint64_t blocks, double damage);

/* The chance that a sample of "size" blocks holds at least one of the damaged ones. */
extern double sample_detection(uint64_t blocks, uint64_t damaged, uint64_t size);

/*
 * The smallest sample that finds damage to that share of the blocks with that
 * probability.  Both lie in (0, 1]; a confidence of 1 means every block.
 */
extern uint64_t sample_size(uint64_t blocks, double confidence, double damage);

/* Fills the buffer with random bytes, or returns false. */
typedef bool (*SampleRandom)(void *arg, void *buffer, size_t size);

/*
 * Fills sample[] with "size" different numbers below "blocks", in rising order,
 * every such set being equally likely.  Needs no other memory.  Returns false if
 * the source fails, or size exceeds blocks.
 */
extern bool sample_draw(uint64_t blocks, uint64_t size, SampleRandom source, void *arg,
						uint64_t *sample);

#endif /* DPICS_STRIPE_SAMPLE_H */
