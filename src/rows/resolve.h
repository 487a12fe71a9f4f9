/*
 * resolve.h
 *		Finding rows by number, and judging them by a snapshot.
 *
 * Every kind of scan and fetch goes through this.  It keeps no lock and no pin
 * between calls.
 */
#ifndef DPICS_ROWS_RESOLVE_H
#define DPICS_ROWS_RESOLVE_H

#include "base/base.h"
#include "index_table/index_table.h"
#include "rows/slot.h"
#include "unsealed/unsealed.h"

typedef enum RowState
{
	ROW_GONE = 0, /* nothing is stored under this number, or only an aborted write */
	ROW_DEAD,	  /* stored, but no snapshot can see it */
	ROW_HIDDEN,
	ROW_MISSING, /* alive, but its head cannot be found; only with missing_ok */
	ROW_VISIBLE
} RowState;

typedef struct Row
{
	uint8 state;
	uint8 status;		/* an HTSV_Result, if the resolver has a horizon */
	bool in_heap;		/* does a head in the unsealed heap have a say? */
	bool by_life;		/* has its life record decided, for want of a head? */
	bool foreign;		/* was it written in bulk by a running transaction of another's? */
	bool deleted_by_us; /* with HEAPTUPLE_DELETE_IN_PROGRESS */
	uint32 long_length; /* of an unsealed row that is still to be read from its parts */
	MinimalTuple tuple; /* an unsealed row */
	RowStamp stamp;
	TransactionId dirty_xmin; /* what a dirty snapshot is to report */
	TransactionId dirty_xmax;
	uint32 dirty_token;
} Row;

typedef struct Resolver
{
	Relation rel;
	Snapshot snapshot;

	/* With SnapshotAny, a valid horizon gives each row a status, and makes dead rows ROW_DEAD. */
	TransactionId horizon;

	/* Must be false for resolve_store(). */
	bool skip_values;

	/* Without this, a missing head raises XX001. */
	bool missing_ok;

	/* The newest transaction that deleted a row found ROW_DEAD, for conflicts on standbys. */
	TransactionId removed_xid;

	/* The last answer. */
	uint64 storage;
	RowNumber first;
	int count;
	bool is_run; /* from resolve_run(): the first place and row speak for all */
	Place *places;
	Row *rows;

	MemoryContext home;
	MemoryContext values; /* made on demand, and reset for each answer */
	bool unsealed_is_open;
	UnsealedHeap unsealed;
	Place one_place;
	Row one_row;
} Resolver;

/* The resolver must not be moved.  "groups" makes room for a whole group at a time. */
extern void resolver_init(Resolver *resolver, Relation rel, Snapshot snapshot, bool groups);
extern void resolver_end(Resolver *resolver);
extern UnsealedHeap *resolver_heap(Resolver *resolver);

/* Judge consecutive rows of one group.  Reports read-write conflicts, but takes no predicate lock. */
extern void resolve_rows(Resolver *resolver, RowNumber first, int count);

/*
 * The short way, which may go past the group: it answers for as many rows as are visible,
 * and lie unmoved in one stripe without a gap, up to "most".  Returns their number.
 */
extern int resolve_run(Resolver *resolver, RowNumber first, int most);

/* A row of the last answer, of either kind. */
static inline const Row *
resolver_row(const Resolver *resolver, int index)
{
	return &resolver->rows[resolver->is_run ? 0 : index];
}

/* Raise XX001 if the row is alive, and its head cannot be found. */
extern void resolve_require_not_missing(Relation rel, RowNumber row);

/* Judge one row, and take a predicate lock on it if it is visible. */
extern bool resolve_fetch(Resolver *resolver, RowNumber row);

/*
 * Put a visible row of the last answer in a slot.  Returns false, and gives
 * nulls, if its values are out of reach: in another backend's bulk write, or
 * removed, which takes a caller whose snapshot does not hold VACUUM back.
 */
extern bool resolve_store(Resolver *resolver, int index, TupleTableSlot *slot, SealedAccess access);

/* The nearest group from "group" on that may have a row, or InvalidBlockNumber. */
extern BlockNumber resolve_next_group(Resolver *resolver, BlockNumber group, bool forward);

/* Likewise forward, the first that has or should have a head. */
extern BlockNumber resolve_next_group_of_heads(Resolver *resolver, BlockNumber group);

/* Does an MVCC snapshot see the write of this stripe or reservation? */
extern bool snapshot_sees_place(Snapshot snapshot, const Place *place);

#endif /* DPICS_ROWS_RESOLVE_H */
