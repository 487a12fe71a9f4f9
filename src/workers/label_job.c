/*
 * label_job.c
 *		Judging the disks by their labels, and stamping them.
 */
#include "postgres.h"

#include "disk/disk.h"
#include "workers/jobs.h"
#include "workers/lane.h"
#include "workers/step.h"

/* The look finds the disks that have gone back in time, and those that hang. */
VisitResult
label_visit(bool stamp)
{
	List *due = NIL;
	ListCell *cell;

	foreach (cell, notes_tablespaces())
	{
		worker_obey();
		if (tablespace_state(lfirst_oid(cell)) == TABLESPACE_OK &&
			(stamp || notes_lack_label(lfirst_oid(cell))))
			due = lappend_oid(due, lfirst_oid(cell));
	}
	worker_obey();
	label_touch(due);
	return VISIT_DONE;
}
