/*
 * parking.h
 *		The room for shards that wait in the data directory.
 *
 * A shard that its tablespace cannot take is parked.  Readers look there first,
 * and repair moves it home.
 */
#ifndef DPICS_DISK_PARKING_H
#define DPICS_DISK_PARKING_H

extern void parking_init(void);
extern void parking_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void parking_attach(void);

/* Counts the files. */
extern int64 parking_bytes(Oid tablespace);

/*
 * Reserve room for up to "wanted" shards of this size, and return for how many.
 * That is 0 unless the "needed" ones fit into dpics.max_parked, or "unbounded"
 * lets them exceed it.  The others get only its first half, so that they do not
 * use up what later writes cannot do without.  The caller owes parking_settle().
 */
extern int parking_reserve(int64 shard_bytes, int needed, int wanted, bool unbounded);

/* End this process's reservation, whether or not it was used. */
extern void parking_settle(void);

#endif /* DPICS_DISK_PARKING_H */
