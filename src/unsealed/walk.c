/*
 * walk.c
 *		Noticing that a transaction works through neighbouring rows.
 *
 * A step to the next row earns what it falls short of EVEN_STEP, and a longer one costs
 * its excess.  So the guess is at most 3/8 of the rows so far, and none for the first dozen.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/rel.h"

#include "unsealed/walk.h"

#define EVEN_STEP 4
#define CREDIT_PER_ROW 8
#define MIN_CREDIT (4 * CREDIT_PER_ROW)
#define MAX_CREDIT ((int64) GROUP_ROWS * CREDIT_PER_ROW)

#define WALKS 16

typedef struct Walk
{
	Oid relation;
	TransactionId xid;
	RowNumber row; /* the last */
	bool forward;
	int credit;
} Walk;

static Walk walks[WALKS];

static Walk *
walk_of(Relation rel)
{
	return &walks[RelationGetRelid(rel) % WALKS];
}

void
walk_note(Relation rel, RowNumber row)
{
	Walk *walk = walk_of(rel);
	TransactionId xid = GetTopTransactionIdIfAny();
	int64 step = (int64) (row > walk->row ? row - walk->row : walk->row - row);

	if (walk->relation != RelationGetRelid(rel) || walk->xid != xid || !TransactionIdIsValid(xid))
		*walk = (Walk){RelationGetRelid(rel), xid, row};
	else if (step > 0)
	{
		walk->credit = (int) Max(0, Min(walk->credit + EVEN_STEP - step, MAX_CREDIT));
		walk->forward = row > walk->row;
		walk->row = row;
	}
}

int
walk_ahead(Relation rel)
{
	const Walk *walk = walk_of(rel);

	if (walk->relation != RelationGetRelid(rel) || walk->credit < MIN_CREDIT)
		return 0;
	return (walk->forward ? walk->credit : -walk->credit) / CREDIT_PER_ROW;
}
