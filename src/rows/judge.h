/*
 * judge.h
 *		What a snapshot makes of a row's place, its head and its life record.
 *
 * resolve.c finds these three, in that order, and has each judged in turn.
 */
#ifndef DPICS_ROWS_JUDGE_H
#define DPICS_ROWS_JUDGE_H

#include "base/base.h"
#include "index_table/index_table.h"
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

	/* For scans of an index, which meet the same superseded versions again and again. */
	bool note_superseded;

	/* The newest transaction that deleted a row found ROW_DEAD, for conflicts on standbys. */
	TransactionId removed_xid;

	/* The last answer. */
	uint64 storage;
	RowNumber first;
	int count;
	bool is_run; /* from resolve_run(): the first place and row speak for all */
	Place *places;
	Row *rows;

	int fetches; /* since "visible" was last given up */
	struct VisibleRows *visible;

	MemoryContext home;
	MemoryContext values; /* made on demand, and reset for each answer */
	bool unsealed_is_open;
	UnsealedHeap unsealed;
	Place one_place;
	Row one_row;
} Resolver;

/* What one look has left in doubt, for the next. */
typedef struct Doubts
{
	uint64 epoch;
	bool unrecorded; /* may a head lack its life record? */
	uint64 rows[GROUP_ROWS / 64];
} Doubts;

/* Does an MVCC snapshot see the write of this stripe or reservation? */
extern bool snapshot_sees_place(Snapshot snapshot, const Place *place);

/* What the stripe or reservation alone says of its rows. */
extern void judge_place(Resolver *resolver, const Place *place, Row *row);

/* Judge every row of the answer by its place.  Returns whether that leaves anything open. */
extern bool judge_places(Resolver *resolver);

/* A TupleVisitor for the heads of those rows; "arg" is the resolver. */
extern void judge_head(HeapTuple tuple, const UnsealedTuple *head, Buffer buffer, void *arg);

/* Judge the rows whose head was not found.  Returns whether the answer stands. */
extern bool judge_lives(Resolver *resolver, const IndexTable *table, const uint64 *derived,
						Doubts *doubts);

#endif /* DPICS_ROWS_JUDGE_H */
