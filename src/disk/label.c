/*
 * label.c
 *		The file by which a disk says whose it is, and how far it has been written.
 *
 * To PostgreSQL's tools a label looks like a shard: one page that was never used.
 * All that it says lies in its first sector, which is overwritten in place.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "port/pg_crc32c.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

#include "disk/file.h"
#include "disk/label.h"
#include "disk/stall.h"
#include "disk/tablespace.h"
#include "health/health.h"
#include "stripe/stripe.h"

#define LABEL_VERSION 1
#define LABEL_MAGIC 0x4C495044 /* "DPIL" */
#define LABEL_BYTES 8192
#define SECTOR_BYTES 512

/* The offsets of docs/format.md. */
#define AT_VERSION 4
#define AT_CHECKSUM 8
#define AT_CLUSTER 16
#define AT_TABLESPACE 24
#define AT_TIMELINE 28
#define AT_POSITION 32
#define AT_TOKEN 40
#define AT_GENERATION 48

/* A read may meet a write halfway. */
#define READ_ATTEMPTS 3

/* Zeros stand for a label that is absent or damaged. */
typedef struct Label
{
	uint32 version;
	uint64 cluster;
	Oid tablespace;
	WalPlace place;
	Stamp stamp;
} Label;

/* Whether a tablespace that never had a label gets one. */
typedef enum FirstLabel
{
	FIRST_LABEL_NO,
	FIRST_LABEL_YES
} FirstLabel;

static void
put_number(uint8 *target, int bytes, uint64 number)
{
	for (int i = 0; i < bytes; i++)
		target[i] = (uint8) (number >> 8 * i);
}

static uint64
get_number(const uint8 *source, int bytes)
{
	uint64 number = 0;

	for (int i = 0; i < bytes; i++)
		number |= (uint64) source[i] << 8 * i;
	return number;
}

static pg_crc32c
checksum_of(const uint8 *sector)
{
	pg_crc32c checksum;

	INIT_CRC32C(checksum);
	COMP_CRC32C(checksum, sector, AT_CHECKSUM);
	COMP_CRC32C(checksum, sector + AT_CLUSTER, SECTOR_BYTES - AT_CLUSTER);
	FIN_CRC32C(checksum);
	return checksum;
}

static void
encode(const Label *label, uint8 *bytes)
{
	memset(bytes, 0, LABEL_BYTES);
	put_number(bytes, 4, LABEL_MAGIC);
	put_number(bytes + AT_VERSION, 4, label->version);
	put_number(bytes + AT_CLUSTER, 8, label->cluster);
	put_number(bytes + AT_TABLESPACE, 4, label->tablespace);
	put_number(bytes + AT_TIMELINE, 4, label->place.timeline);
	put_number(bytes + AT_POSITION, 8, label->place.position);
	put_number(bytes + AT_TOKEN, 8, label->stamp.token);
	put_number(bytes + AT_GENERATION, 8, label->stamp.generation);
	put_number(bytes + AT_CHECKSUM, 4, checksum_of(bytes));
}

static bool
decode(const uint8 *bytes, Label *label)
{
	if (get_number(bytes, 4) != LABEL_MAGIC ||
		get_number(bytes + AT_CHECKSUM, 4) != checksum_of(bytes))
		return false;
	*label =
		(Label){.version = get_number(bytes + AT_VERSION, 4),
				.cluster = get_number(bytes + AT_CLUSTER, 8),
				.tablespace = get_number(bytes + AT_TABLESPACE, 4),
				.place = {get_number(bytes + AT_POSITION, 8), get_number(bytes + AT_TIMELINE, 4)},
				.stamp = {get_number(bytes + AT_TOKEN, 8), get_number(bytes + AT_GENERATION, 8)}};
	return true;
}

/* Returns false, with errno, if nobody can tell whether there is a label. */
static bool
read_label(int top, Label *label)
{
	int root = file_open_folder(top, FOLDER_ROOT, false);
	int fd = root >= 0 ? openat(root, LABEL_NAME, O_RDONLY | CAREFUL_FLAGS) : -1;
	int error = fd < 0 ? errno : 0;

	*label = (Label){0};
	for (int attempt = 0; fd >= 0 && attempt < READ_ATTEMPTS; attempt++)
	{
		uint8 sector[SECTOR_BYTES];

		if (attempt > 0)
			pg_usleep(1000);
		if (file_read(fd, sector, SECTOR_BYTES, 0) < SECTOR_BYTES)
		{
			error = errno;
			break;
		}
		if (decode(sector, label))
			break;
	}
	file_close(fd);
	file_close(root);

	/* What is no regular file is no label. */
	errno = error;
	return error == 0 || error == ENOENT || error == ENOTDIR || error == ELOOP || error == EISDIR ||
		   error == ESPIPE || error == ENXIO;
}

/* The sweep has found another tablespace's shard on a disk without a label.  Is it still there? */
static bool
shows_witness(Oid tablespace, int top)
{
	char path[WITNESS_SIZE];

	notes_get_witness(tablespace, path);
	if (path[0] == '\0')
		return false;
	if (file_is_regular(top, path) || errno != ENOENT)
		return true;
	notes_set_witness(tablespace, "");
	health_request_sweep();
	return false;
}

/* The suspicion must be durable before the notes forget why. */
static void
accept_as_suspect(Oid tablespace, Stamp stamp)
{
	health_note_suspect(tablespace);
	if (!health_save())
		return;
	notes_accept(tablespace, stamp);
	notes_save();
	health_request_sweep();
}

/* Redo may have taken this disk for the backup's, and so passed the real one by. */
static void
doubt_own_disk(Oid tablespace)
{
	TablespaceHealth health;

	health_of_tablespace(tablespace, &health);
	if (health.suspect != 0)
		return;
	health_note_suspect(tablespace);
	health_save();
}

static LabelState
examine(Oid tablespace, int top, Label *label)
{
	for (;;)
	{
		uint64 floor = notes_floor(tablespace);
		StampVerdict verdict;

		if (!read_label(top, label))
			return LABEL_UNREADABLE;
		if (label->version > LABEL_VERSION)
			return LABEL_AHEAD;

		/* Our own stamp outweighs the identifier, which pg_createsubscriber changes. */
		if (label->version == 0 ?
				shows_witness(tablespace, top) :
				label->tablespace != tablespace ||
					(label->cluster != GetSystemIdentifier() && !notes_is_own(label->stamp)))
			return LABEL_FOREIGN;

		verdict = notes_judge(tablespace, floor, label->stamp, label->place);
		if (verdict == STAMP_CURRENT)
			return LABEL_OURS;
		if (notes_floor(tablespace) != floor)
			continue;
		if (verdict == STAMP_UNKNOWN && notes_is_inherited(tablespace))
			doubt_own_disk(tablespace);
		if (verdict != STAMP_BEHIND)
			return verdict == STAMP_AWAITED ? LABEL_AWAITED : LABEL_AHEAD;
		accept_as_suspect(tablespace, label->stamp);
		return LABEL_OURS;
	}
}

LabelState
label_judge(Oid tablespace, int top)
{
	LabelState state;
	Label label;

	if (tablespace == DEFAULTTABLESPACE_OID)
		return LABEL_OURS;
	stall_enter(tablespace);
	state = examine(tablespace, top, &label);
	stall_leave();
	return state;
}

bool
label_names_another(Oid tablespace, int top)
{
	Label label;

	return read_label(top, &label) && label.version == LABEL_VERSION &&
		   label.tablespace != tablespace;
}

/* A place that every recovery of this data directory, and of a backup that runs now, reaches. */
static WalPlace
durable_place(void)
{
	WalPlace place;

	if (RecoveryInProgress())
	{
		place.position = GetCurrentReplayRecPtr(&place.timeline);
		XLogFlush(place.position);
	}
	else
		place.position = GetFlushRecPtr(&place.timeline);
	return place;
}

/* The label, open for writing in place; -1 if it must be made anew. */
static int
open_in_place(int root)
{
	int fd = root >= 0 ? openat(root, LABEL_NAME, O_RDWR | CAREFUL_FLAGS) : -1;
	struct stat status;

	if (fd >= 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_nlink == 1 &&
		status.st_size == LABEL_BYTES)
		return fd;
	file_close(fd);
	return -1;
}

static bool
create_label(int top, int root, const uint8 *bytes)
{
	int fd = file_create_draft(root);
	bool created = fd >= 0 && file_write(fd, bytes, LABEL_BYTES, 0) && pg_fsync(fd) == 0 &&
				   file_publish_draft(root, LABEL_NAME);

	file_close(fd);
	if (!created)
		file_discard_draft(root);
	return created && file_sync_folder(root) && file_sync_folder(top);
}

/*
 * Put the label on a disk that has "old", under the claim.  A later stamp of ours
 * serves as well.  *unsynced becomes a descriptor if the label needs a sync yet.
 */
static bool
write_label(int top, const Label *old, const Label *label, int *unsynced)
{
	int root = file_open_folder(top, FOLDER_ROOT, true);
	bool superseded =
		old->stamp.token == label->stamp.token && old->stamp.generation > label->stamp.generation;
	uint8 bytes[LABEL_BYTES];
	bool written;

	encode(superseded ? old : label, bytes);
	*unsynced = open_in_place(root);
	if (*unsynced < 0)
		written = root >= 0 && create_label(top, root, bytes);
	else
		written = superseded || file_write(*unsynced, bytes, SECTOR_BYTES, 0);
	file_close(root);
	return written;
}

/* Returns an errno, or 0.  Sets *stamped if the disk durably has the label, or a later one. */
static int
stamp_disk(const Label *label, Change change, FirstLabel first, bool *stamped)
{
	Oid tablespace = label->tablespace;
	int unsynced = -1;
	int error = 0;
	Label old = {0};
	LabelState state;
	int top;

	*stamped = false;

	/* The claim of an offline disk may be held by a process that hangs on it. */
	if (tablespace_is_offline(tablespace))
		return ENODEV;
	if (!notes_claim(tablespace))
		return errno;
	stall_enter(tablespace);
	top = tablespace_open(tablespace);
	state = top >= 0 ? examine(tablespace, top, &old) : LABEL_UNREADABLE;
	if (state == LABEL_OURS && (old.version != 0 || first || !label_is_wanted(tablespace)))
	{
		*stamped = write_label(top, &old, label, &unsynced);
		error = *stamped ? 0 : errno;
	}
	else if (state != LABEL_OURS && state != LABEL_AWAITED)
		error = state == LABEL_UNREADABLE ? errno : ENODEV;
	file_close(top);
	stall_leave();
	notes_release();

	/* If no floor is to rise, a crash may as well bring back an earlier stamp of this run. */
	if (change == CHANGE_NONE && old.stamp.token == label->stamp.token)
		*stamped = false;
	stall_enter_sync(tablespace);
	if (*stamped && unsynced >= 0 && pg_fdatasync(unsynced) != 0)
	{
		*stamped = false;
		error = errno;
	}
	file_close(unsynced);
	stall_leave();
	return error;
}

static bool
has_label(Oid tablespace)
{
	return OidIsValid(tablespace) && tablespace != DEFAULTTABLESPACE_OID;
}

static void
advance(const Oid *tablespaces, int count, Change change, FirstLabel first, int *errors)
{
	Label label = {.version = LABEL_VERSION, .cluster = GetSystemIdentifier()};
	int draw_error = 0;
	bool saved;

	for (int i = 0; i < count; i++)
	{
		bool stamped = false;
		int error;

		if (!has_label(tablespaces[i]))
			continue;
		if (label.stamp.token == 0)
		{
			label.place = durable_place();
			draw_error = notes_draw(&label.stamp) ? 0 : EIO;
		}
		label.tablespace = tablespaces[i];
		error = draw_error != 0 ? draw_error : stamp_disk(&label, change, first, &stamped);
		if (stamped || (error == 0 && change == CHANGE_NONE && !notes_is_inherited(tablespaces[i])))
			notes_raise(tablespaces[i], stamped ? label.stamp.generation : 0, change);
		if (error != 0 && errors != NULL)
			errors[i] = error;
	}

	saved = notes_save();
	for (int i = 0; !saved && errors != NULL && i < count; i++)
		if (has_label(tablespaces[i]))
			errors[i] = EIO;
}

void
label_advance(const Oid *tablespaces, int count, Change change, int *errors)
{
	advance(tablespaces, count, change, FIRST_LABEL_NO, errors);
}

ShardSet
label_advance_shards(const StoredStripe *stripe, ShardSet shards, Change change, int *errors)
{
	Oid tablespaces[STRIPE_MAX_SHARDS] = {0};
	int found[STRIPE_MAX_SHARDS] = {0};
	ShardSet failed = 0;

	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (shards & SHARD_BIT(shard))
			tablespaces[shard] = stripe->tablespaces[shard];
	label_advance(tablespaces, stored_shards(stripe), change, found);
	for (int shard = 0; shard < stored_shards(stripe); shard++)
		if (found[shard] != 0)
			failed |= SHARD_BIT(shard);
	if (errors != NULL)
		memcpy(errors, found, stored_shards(stripe) * sizeof(int));
	return failed;
}

void
label_touch(const List *tablespaces)
{
	StallPolicy policy;
	ListCell *cell;
	Oid *oids;

	if (tablespaces == NIL)
		return;
	oids = palloc(list_length(tablespaces) * sizeof(Oid));
	foreach (cell, tablespaces)
		oids[foreach_current_index(cell)] = lfirst_oid(cell);

	/* No commit needs this enough to wait for a disk that is known to hang. */
	policy = stall_set_policy(STALLS_AVOID_OTHERS);
	PG_TRY();
	{
		label_advance(oids, list_length(tablespaces), CHANGE_NONE, NULL);
	}
	PG_FINALLY();
	{
		stall_set_policy(policy);
	}
	PG_END_TRY();
	pfree(oids);
}

bool
label_is_wanted(Oid tablespace)
{
	return has_label(tablespace) && notes_floor(tablespace) == 0;
}

/* Is it certain that no database has a folder there? */
static bool
is_unused(Oid tablespace)
{
	int top = tablespace_open(tablespace);
	bool unused;
	ListCell *cell;
	List *names;
	int root;

	stall_enter(tablespace);
	root = file_open_folder(top, FOLDER_ROOT, false);
	names = file_list(root);
	unused = top >= 0 && errno == (root >= 0 ? 0 : ENOENT);
	foreach (cell, names)
		unused &= !isdigit(*(unsigned char *) lfirst(cell));
	list_free_deep(names);
	file_close(root);
	file_close(top);
	stall_leave();
	return unused;
}

void
label_if_unused(Oid tablespace)
{
	if (label_is_wanted(tablespace) && is_unused(tablespace))
		label_vouch(tablespace);
}

void
label_vouch(Oid tablespace)
{
	advance(&tablespace, 1, CHANGE_NONE, FIRST_LABEL_YES, NULL);
}

bool
label_adopt(Oid tablespace)
{
	int top = tablespace_open(tablespace);
	int error = 0;
	Label label;
	bool known;

	stall_enter(tablespace);
	known = top >= 0 && read_label(top, &label);
	file_close(top);
	stall_leave();
	if (!known)
		return false;
	if (label.version > LABEL_VERSION)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("the label of tablespace \"%s\" has format version %u",
					   tablespace_name(tablespace), label.version),
				errhint("Install the release of dpics that wrote it, or a later one."));

	/* With a new stamp on it, its last owner finds it ahead, and stops. */
	notes_accept(tablespace, label.stamp);
	label_advance(&tablespace, 1, CHANGE_UNLOGGED, &error);
	errno = error;
	return error == 0;
}

void
label_remove(Oid tablespace)
{
	bool removed = false;
	Label label;
	int top;

	if (!has_label(tablespace) || tablespace_is_offline(tablespace) || !notes_claim(tablespace))
		return;
	stall_enter(tablespace);
	top = tablespace_open(tablespace);
	if (top >= 0 && examine(tablespace, top, &label) == LABEL_OURS)
	{
		int root = file_open_folder(top, FOLDER_ROOT, false);

		removed = root < 0 || file_remove(root, LABEL_NAME);
		file_close(root);
	}
	file_close(top);
	stall_leave();
	notes_release();
	if (removed)
		notes_forget(tablespace);
}
