/*
 * count.h
 *		A plan node for count(*) of a whole table.
 */
#ifndef DPICS_SCAN_COUNT_H
#define DPICS_SCAN_COUNT_H

extern void count_init(void);

#endif /* DPICS_SCAN_COUNT_H */
