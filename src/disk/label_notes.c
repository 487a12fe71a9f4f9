/*
 * label_notes.c
 *		What the data directory knows of the labels on its tablespaces.
 *
 * A stamp is saved here before a label gets it, and a floor rises only after the
 * label is durable.  So no crash makes a disk look ahead or behind.
 *
 * A backup copies the notes and the labels at different moments.  If a label is
 * the older, WAL makes up for it: what is logged during a backup does not raise
 * the floor that a restore goes by.  If it is the newer, its place in WAL shows
 * that it belongs to the backup.  With lost notes, every label up to the end of
 * recovery counts as behind.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "common/controldata_utils.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"

#include "base/base.h"
#include "disk/label_notes.h"
#include "disk/stall.h"

#define NOTES_FILE STATE_FILE_FOLDER "/labels"
#define NOTES_LOCKS "dpics_labels"

#define MAX_SPANS 64
#define MAX_NOTES 4096

/* As a backup_floor: the disk was repaired while it was being copied, which no WAL makes up for. */
#define OUT_OF_REACH PG_UINT64_MAX

/* The stamps that one start of a server drew.  These three are stored as they are; no padding. */
typedef struct Span
{
	uint64 token;
	uint64 first;
	uint64 last;
} Span;

typedef struct Note
{
	Oid tablespace;
	uint32 inherited; /* a label from before the horizon is ours */
	uint64 floor;
	uint64 backup_floor; /* what a restore takes for the floor */
	uint64 base_floor;	 /* "base" is current while the floor is no higher */
	Stamp base;			 /* the label that the disk was accepted with */
} Note;

/* The file holds this, the spans, and the notes. */
typedef struct NotesHead
{
	uint64 generation; /* the last that was drawn */
	uint64 forgotten;  /* the spans up to this one are no longer listed */
	XLogRecPtr start;  /* of the backup that this data directory came from */
	XLogRecPtr horizon;
	TimeLineID timeline;
	uint32 restoring; /* does the horizon still follow redo? */
	uint32 spans;
	uint32 notes;
} NotesHead;

typedef struct LiveNote
{
	Note note;
	bool claimed;
	char witness[WITNESS_SIZE];
} LiveNote;

typedef struct NotesShared
{
	LWLock *lock;	   /* guards the rest */
	LWLock *file_lock; /* held while saving; taken first */
	uint64 token;
	bool changed; /* since the last save */
	NotesHead head;
	Span spans[MAX_SPANS];
	LiveNote notes[MAX_NOTES];
} NotesShared;

static NotesShared *shared;
static Oid own_claim;

/* Needs the lock. */
static LiveNote *
find(Oid tablespace)
{
	for (uint32 i = 0; i < shared->head.notes; i++)
		if (shared->notes[i].note.tablespace == tablespace)
			return &shared->notes[i];
	return NULL;
}

/* Needs the exclusive lock.  NULL if there is no room. */
static LiveNote *
enter(Oid tablespace)
{
	LiveNote *live = find(tablespace);

	if (live == NULL && shared->head.notes < MAX_NOTES)
	{
		live = &shared->notes[shared->head.notes++];
		*live = (LiveNote){.note.tablespace = tablespace};
	}
	return live;
}

static Size
image_size(const NotesHead *head)
{
	return sizeof(NotesHead) + head->spans * sizeof(Span) + head->notes * sizeof(Note);
}

/* Needs the lock.  NULL if memory is short. */
static NotesHead *
take_image(void)
{
	NotesHead *image = palloc_extended(image_size(&shared->head), MCXT_ALLOC_NO_OOM);
	Note *notes;

	if (image == NULL)
		return NULL;
	*image = shared->head;
	memcpy(image + 1, shared->spans, image->spans * sizeof(Span));
	notes = (Note *) ((Span *) (image + 1) + image->spans);
	for (uint32 i = 0; i < image->notes; i++)
		notes[i] = shared->notes[i].note;
	return image;
}

bool
notes_save(void)
{
	NotesHead *image;
	bool saved;

	LWLockAcquire(shared->file_lock, LW_EXCLUSIVE);
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	saved = !shared->changed;
	image = saved ? NULL : take_image();
	shared->changed = false;
	LWLockRelease(shared->lock);

	if (image != NULL)
	{
		saved = state_file_overwrite(NOTES_FILE, image, image_size(image));
		pfree(image);
	}
	if (!saved)
	{
		LWLockAcquire(shared->lock, LW_EXCLUSIVE);
		shared->changed = true;
		LWLockRelease(shared->lock);
	}
	LWLockRelease(shared->file_lock);
	return saved;
}

static bool
load(void)
{
	NotesHead *image;
	uint32 size;
	bool whole;

	if (state_file_read(NOTES_FILE, (void **) &image, &size) != STATE_FILE_OK)
		return false;
	whole = size >= sizeof(NotesHead) && image->spans <= MAX_SPANS && image->notes <= MAX_NOTES &&
			size == image_size(image);
	if (whole)
	{
		const Note *notes = (const Note *) ((const Span *) (image + 1) + image->spans);

		shared->head = *image;
		memcpy(shared->spans, image + 1, image->spans * sizeof(Span));
		for (uint32 i = 0; i < image->notes; i++)
			shared->notes[i].note = notes[i];
	}
	pfree(image);
	return whole;
}

/* Without a backup_label, a position that no label has. */
static XLogRecPtr
start_of_backup(void)
{
	FILE *file = AllocateFile(BACKUP_LABEL_FILE, "r");
	XLogRecPtr start = PG_UINT64_MAX;
	char line[MAXPGPATH];
	char *next;

	if (file == NULL)
		return start;
	if (fgets(line, sizeof(line), file) != NULL && (next = strchr(line, ':')) != NULL)
	{
		start = (XLogRecPtr) strtoul(next + 1, &next, 16) << 32;
		start |= *next == '/' ? strtoul(next + 1, NULL, 16) : 0;
	}
	FreeFile(file);
	return start;
}

/* From here on, the labels up to the end of the coming recovery count as this server's. */
static void
begin_restore(List *tablespaces, const ControlFileData *control)
{
	ListCell *cell;

	shared->head.restoring = true;
	shared->head.start = start_of_backup();
	shared->head.horizon = control->checkPoint;
	shared->head.timeline = control->checkPointCopy.ThisTimeLineID;
	foreach (cell, tablespaces)
	{
		LiveNote *live = enter(lfirst_oid(cell));

		if (live == NULL)
			continue;
		live->note.inherited = true;
		live->note.floor = live->note.backup_floor == OUT_OF_REACH ? ++shared->head.generation :
																	 live->note.backup_floor;
	}
}

void
notes_request_memory(void)
{
	RequestAddinShmemSpace(MAXALIGN(sizeof(NotesShared)));
	RequestNamedLWLockTranche(NOTES_LOCKS, 2);
}

bool
notes_attach(List *tablespaces)
{
	ControlFileData *control;
	bool from_backup = access(BACKUP_LABEL_FILE, F_OK) == 0;
	bool loaded;
	bool sound;
	bool found;

	shared = ShmemInitStruct("dpics labels", sizeof(NotesShared), &found);
	if (found)
		return true;
	memset(shared, 0, sizeof(NotesShared));
	shared->lock = &GetNamedLWLockTranche(NOTES_LOCKS)[0].lock;
	shared->file_lock = &GetNamedLWLockTranche(NOTES_LOCKS)[1].lock;
	if (!pg_strong_random(&shared->token, sizeof(shared->token)))
		ereport(FATAL, errcode(ERRCODE_INTERNAL_ERROR),
				errmsg("could not generate a token for the labels of tablespaces"));
	shared->token |= 1;

	loaded = load();
	control = get_controlfile(DataDir, &sound);
	shared->changed = from_backup || !loaded || shared->head.restoring;
	if (from_backup || !loaded)
		begin_restore(tablespaces, control);
	else if (control->state == DB_SHUTDOWNED || control->state == DB_IN_PRODUCTION)
		shared->head.restoring = false;
	pfree(control);
	return loaded;
}

/* Needs the exclusive lock.  Only redo itself runs before the state is consistent. */
static void
follow_redo(bool consistent)
{
	TimeLineID timeline;
	XLogRecPtr position;

	if (!shared->head.restoring)
		return;
	position = GetCurrentReplayRecPtr(&timeline);
	if (position > shared->head.horizon)
	{
		shared->head.horizon = position;
		shared->head.timeline = timeline;
	}
	shared->head.restoring = !consistent;
	shared->changed = true;
}

void
notes_end_restore(void)
{
	bool restoring;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	restoring = shared->head.restoring;
	follow_redo(true);
	LWLockRelease(shared->lock);
	if (restoring)
		notes_save();
}

/* A copy, or zeros. */
static LiveNote
note_of(Oid tablespace)
{
	const LiveNote *live;
	LiveNote copy = {0};

	LWLockAcquire(shared->lock, LW_SHARED);
	if ((live = find(tablespace)) != NULL)
		copy = *live;
	LWLockRelease(shared->lock);
	return copy;
}

uint64
notes_floor(Oid tablespace)
{
	return note_of(tablespace).note.floor;
}

static bool
lacks_label(const Note *note)
{
	return note->floor <= note->base_floor && note->base.token == 0;
}

bool
notes_lack_label(Oid tablespace)
{
	LiveNote copy = note_of(tablespace);

	return lacks_label(&copy.note);
}

bool
notes_is_inherited(Oid tablespace)
{
	return note_of(tablespace).note.inherited;
}

/* Needs the lock. */
static bool
is_own(Stamp stamp)
{
	for (const Span *span = shared->spans; span < shared->spans + shared->head.spans; span++)
		if (span->token == stamp.token)
			return stamp.generation >= span->first && stamp.generation <= span->last;
	return false;
}

/* Needs the exclusive lock. */
static StampVerdict
judge(Note *note, uint64 floor, Stamp stamp, WalPlace place)
{
	if (floor <= note->base_floor && memcmp(&stamp, &note->base, sizeof(Stamp)) == 0)
		return STAMP_CURRENT;
	if (is_own(stamp))
		return stamp.generation >= floor ? STAMP_CURRENT : STAMP_BEHIND;

	/* Of a stamp that is older than all spans, nobody can tell who drew it. */
	if (stamp.generation <= shared->head.forgotten ||
		memcmp(&stamp, &note->base, sizeof(Stamp)) == 0)
		return STAMP_BEHIND;
	if (!note->inherited)
		return STAMP_UNKNOWN;
	if (place.timeline > shared->head.timeline || place.position > shared->head.horizon)
		return shared->head.restoring ? STAMP_AWAITED : STAMP_UNKNOWN;
	if (place.timeline != shared->head.timeline || place.position < shared->head.start ||
		note->backup_floor == OUT_OF_REACH)
		return STAMP_BEHIND;

	/* It came with the backup.  A backup of this server, in turn, must know it. */
	note->base = stamp;
	note->base_floor = note->floor;
	shared->changed = true;
	return STAMP_CURRENT;
}

StampVerdict
notes_judge(Oid tablespace, uint64 floor, Stamp stamp, WalPlace place)
{
	LiveNote *live;
	StampVerdict verdict;
	bool learned;

	if (!AmStartupProcess() && IsUnderPostmaster)
		notes_end_restore();
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	follow_redo(!RecoveryInProgress());
	live = find(tablespace);
	learned = live != NULL && memcmp(&stamp, &live->note.base, sizeof(Stamp)) != 0;
	verdict = judge(live != NULL ? &live->note : &(Note){0}, floor, stamp, place);
	learned = learned && memcmp(&stamp, &live->note.base, sizeof(Stamp)) == 0;
	LWLockRelease(shared->lock);
	if (learned)
		notes_save();
	return verdict;
}

bool
notes_is_own(Stamp stamp)
{
	bool own;

	LWLockAcquire(shared->lock, LW_SHARED);
	own = is_own(stamp);
	LWLockRelease(shared->lock);
	return own;
}

bool
notes_draw(Stamp *stamp)
{
	NotesHead *head = &shared->head;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	*stamp = (Stamp){shared->token, ++head->generation};
	if (head->spans == 0 || shared->spans[head->spans - 1].token != stamp->token)
	{
		if (head->spans == MAX_SPANS)
		{
			head->forgotten = shared->spans[0].last;
			memmove(shared->spans, shared->spans + 1, --head->spans * sizeof(Span));
		}
		shared->spans[head->spans++] = (Span){stamp->token, stamp->generation};
	}
	shared->spans[head->spans - 1].last = stamp->generation;
	shared->changed = true;
	LWLockRelease(shared->lock);
	return notes_save();
}

void
notes_raise(Oid tablespace, uint64 generation, Change change)
{
	bool being_copied = backup_is_running();
	LiveNote *live;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	if ((live = find(tablespace)) != NULL)
	{
		Note *note = &live->note;
		Note before = *note;

		if (change != CHANGE_NONE || lacks_label(note))
			note->floor = Max(note->floor, generation);
		if (being_copied && change == CHANGE_UNLOGGED)
			note->backup_floor = OUT_OF_REACH;
		else if (!being_copied && (change != CHANGE_NONE || note->backup_floor == OUT_OF_REACH))
			note->backup_floor = note->floor;
		note->inherited = false;
		shared->changed |= memcmp(note, &before, sizeof(Note)) != 0;
	}
	LWLockRelease(shared->lock);
}

void
notes_accept(Oid tablespace, Stamp stamp)
{
	LiveNote *live;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	if ((live = enter(tablespace)) != NULL)
	{
		uint64 floor = ++shared->head.generation;

		live->note = (Note){.tablespace = tablespace,
							.floor = floor,
							.backup_floor = floor,
							.base_floor = floor,
							.base = stamp};
		shared->changed = true;
	}
	LWLockRelease(shared->lock);
}

void
notes_forget(Oid tablespace)
{
	LiveNote *live;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	live = find(tablespace);
	if (live != NULL && live->claimed)
		live->note = (Note){.tablespace = tablespace};
	else if (live != NULL)
		*live = shared->notes[--shared->head.notes];
	shared->changed |= live != NULL;
	LWLockRelease(shared->lock);
	notes_save();
}

List *
notes_tablespaces(void)
{
	List *tablespaces = NIL;

	LWLockAcquire(shared->lock, LW_SHARED);
	for (uint32 i = 0; i < shared->head.notes; i++)
		if (shared->notes[i].note.floor != 0)
			tablespaces = lappend_oid(tablespaces, shared->notes[i].note.tablespace);
	LWLockRelease(shared->lock);
	return tablespaces;
}

static void
release_at_exit(int code, Datum arg)
{
	LWLockReleaseAll();
	notes_reset();
}

/* No lock would do: the holder may hang, and whoever waits must stay open to a cancel. */
bool
notes_claim(Oid tablespace)
{
	static bool registered = false;

	if (!registered && !proc_exit_inprogress)
		on_shmem_exit(release_at_exit, 0);
	registered = true;

	while (!stall_avoids(tablespace))
	{
		LiveNote *live;
		bool busy;

		LWLockAcquire(shared->lock, LW_EXCLUSIVE);
		live = enter(tablespace);
		busy = live != NULL && live->claimed;
		if (live != NULL && !busy)
		{
			live->claimed = true;
			own_claim = tablespace;
			HOLD_INTERRUPTS();
		}
		LWLockRelease(shared->lock);
		errno = EMLINK;
		if (!busy)
			return live != NULL;
		pg_usleep(1000);
		CHECK_FOR_INTERRUPTS();
	}
	errno = ENODEV;
	return false;
}

void
notes_reset(void)
{
	if (!OidIsValid(own_claim))
		return;
	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	find(own_claim)->claimed = false;
	LWLockRelease(shared->lock);
	own_claim = InvalidOid;
}

void
notes_release(void)
{
	int saved_errno = errno;

	notes_reset();
	RESUME_INTERRUPTS();
	errno = saved_errno;
}

void
notes_set_witness(Oid tablespace, const char *path)
{
	LiveNote *live;

	LWLockAcquire(shared->lock, LW_EXCLUSIVE);
	if ((live = enter(tablespace)) != NULL)
		strlcpy(live->witness, path, WITNESS_SIZE);
	LWLockRelease(shared->lock);
}

void
notes_get_witness(Oid tablespace, char *path)
{
	LiveNote copy = note_of(tablespace);

	memcpy(path, copy.witness, WITNESS_SIZE);
}
