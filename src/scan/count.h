/*
 * count.h
 *		A plan node for count(*) of a whole table.
 */
#ifndef DPICS_TABLE_COUNT_H
#define DPICS_TABLE_COUNT_H

extern void count_init(void);

#endif /* DPICS_TABLE_COUNT_H */
