/*
 * tablespace_state.c
 *		Whether a tablespace may be relied on and changed, and what to do if not.
 */
#include "postgres.h"

#include <sys/stat.h>

#include "common/relpath.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "utils/builtins.h"

#include "disk/file.h"
#include "disk/label.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "disk/tablespace_state.h"
#include "health/health.h"

static TablespaceState
look_at(Oid tablespace)
{
	static const TablespaceState by_label[] = {[LABEL_OURS] = TABLESPACE_OK,
											   [LABEL_FOREIGN] = TABLESPACE_FOREIGN,
											   [LABEL_AHEAD] = TABLESPACE_AHEAD,
											   [LABEL_AWAITED] = TABLESPACE_AHEAD,
											   [LABEL_UNREADABLE] = TABLESPACE_FAILING};
	int top = tablespace_open(tablespace);
	char path[MAXPGPATH];
	struct stat status;

	if (top >= 0)
	{
		LabelState label = label_judge(tablespace, top);

		file_close(top);
		return by_label[label];
	}
	if (errno != ENOENT)
		return TABLESPACE_FAILING;
	tablespace_path(tablespace, path);
	get_parent_directory(path);
	return stat(path, &status) == 0 ? TABLESPACE_BLANK : TABLESPACE_MISSING;
}

TablespaceState
tablespace_state(Oid tablespace)
{
	TablespaceState state;

	if (tablespace_is_offline(tablespace))
		return TABLESPACE_OFFLINE;
	stall_enter(tablespace);
	state = look_at(tablespace);
	stall_leave();

	/* This very look may have been the one that took too long. */
	return state == TABLESPACE_OK && stall_avoids(tablespace) ? TABLESPACE_FAILING : state;
}

const char *
tablespace_state_name(TablespaceState state)
{
	static const char *const names[] = {
		[TABLESPACE_OK] = "ok",			  [TABLESPACE_OFFLINE] = "offline",
		[TABLESPACE_MISSING] = "missing", [TABLESPACE_BLANK] = "blank",
		[TABLESPACE_FAILING] = "failing", [TABLESPACE_FOREIGN] = "foreign",
		[TABLESPACE_AHEAD] = "ahead"};

	return names[state];
}

char *
tablespace_next_step(Oid tablespace, TablespaceState state)
{
	char *name = tablespace_name(tablespace);

	switch (state)
	{
		case TABLESPACE_OK:
			break;
		case TABLESPACE_OFFLINE:
			return psprintf("Take \"%s\" out of dpics.offline_tablespaces", name);
		case TABLESPACE_BLANK:
			return psprintf("Mount the disk of \"%s\", or accept a blank one with SELECT "
							"dpics_adopt(%s)",
							name, quote_literal_cstr(name));
		case TABLESPACE_MISSING:
			return psprintf("Bring the disk of \"%s\" back or replace it", name);
		case TABLESPACE_FAILING:
			return stall_avoids(tablespace) ?
					   psprintf("Name \"%s\" in dpics.offline_tablespaces until its disk answers "
								"in time",
								name) :
					   psprintf("Make the disk of \"%s\" readable or replace it", name);
		case TABLESPACE_FOREIGN:
			return psprintf("Mount the disk of \"%s\" in place of the one that is there", name);
		case TABLESPACE_AHEAD:
			return psprintf("Start the data directory that last wrote \"%s\", or give that one up "
							"with SELECT dpics_adopt(%s)",
							name, quote_literal_cstr(name));
	}
	return NULL;
}

int
tablespace_open_to_change(Oid tablespace, bool adding)
{
	int top = tablespace_open(tablespace);
	LabelState label;

	if (top < 0)
		return -1;
	label = label_judge(tablespace, top);
	if (label == LABEL_OURS || (label == LABEL_AWAITED && adding))
		return top;
	if (label != LABEL_UNREADABLE)
		errno = ENODEV;
	file_close(top);
	return -1;
}

/* A dropped relation leaves an empty file until the next checkpoint, and so counts until then. */
static bool
holds_relations(int top, const char *database)
{
	int folder = file_open_folder(top, database, false);
	List *names = file_list(folder);
	bool found = false;
	ListCell *cell;

	/* The names of temporary relations begin with a letter. */
	foreach (cell, names)
		found |= isdigit(*(unsigned char *) lfirst(cell)) != 0;
	list_free_deep(names);
	file_close(folder);
	return found;
}

bool
tablespace_has_relations(Oid tablespace, bool *ours)
{
	int top = tablespace_open(tablespace);
	bool found = false;
	ListCell *cell;
	List *names;

	*ours = false;
	stall_enter(tablespace);
	names = file_list(top);
	foreach (cell, names)
	{
		Oid database = atooid(lfirst(cell));

		if (OidIsValid(database) && holds_relations(top, lfirst(cell)))
			*(database == MyDatabaseId ? ours : &found) = true;
	}
	list_free_deep(names);
	file_close(top);
	stall_leave();
	return found;
}

static void
create_version_directory(Oid tablespace)
{
	char path[MAXPGPATH];

	tablespace_path(tablespace, path);
	if (MakePGDirectory(path) != 0 && errno != EEXIST)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not create directory \"%s\": %m", path),
				errhint("The server's user must own the location of tablespace \"%s\".",
						tablespace_name(tablespace)));
	fsync_fname_ext(path, true, false, ERROR);
	get_parent_directory(path);
	fsync_fname_ext(path, true, false, ERROR);
}

bool
tablespace_adopt(Oid tablespace)
{
	TablespaceState state = tablespace_state(tablespace);
	char *name = tablespace_name(tablespace);
	bool labelled;
	int error;

	if (state == TABLESPACE_OK)
		return false;
	if (state != TABLESPACE_BLANK && state != TABLESPACE_AHEAD)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("cannot adopt tablespace \"%s\", which is %s", name,
					   tablespace_state_name(state)),
				state == TABLESPACE_OFFLINE ?
					errhint("Take it out of dpics.offline_tablespaces, and reload.") :
				state == TABLESPACE_FOREIGN ?
					errhint("Mount its own disk, or an empty one.  This one belongs to another "
							"tablespace or cluster.") :
					errhint("Put an empty directory that the server's user owns at its location."));

	/* No crash may leave the disk looking as if it held its shards. */
	health_note_suspect(tablespace);
	if (!health_save())
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("could not record the adoption of tablespace \"%s\"", name),
				errhint("Make the folder \"dpics\" in the data directory take writes again."));
	if (state == TABLESPACE_BLANK)
		create_version_directory(tablespace);
	labelled = label_adopt(tablespace);
	error = errno;

	/* A check that began meanwhile found the disk away. */
	health_note_suspect(tablespace);
	health_request_sweep();
	errno = error;
	if (!labelled)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not write the label of tablespace \"%s\": %m", name),
				errhint("Make the tablespace take writes again."));
	return true;
}
