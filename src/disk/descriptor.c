/*
 * descriptor.c
 *		A bounded pool of open shard files, which fd.c knows of.
 */
#include "postgres.h"

#include <unistd.h>

#include "storage/fd.h"

#include "disk/descriptor.h"

#define POOL_SLOTS 256

typedef struct Slot
{
	uint64 serial; /* 0 if the slot is free */
	int fd;
	bool pinned;
	bool recent;
} Slot;

static Slot slots[POOL_SLOTS];
static int used_slots; /* those past this many are free */
static int open_count;
static int hand;
static uint64 last_serial;

static void
close_slot(Slot *slot)
{
	close(slot->fd);
	ReleaseExternalFD();
	slot->serial = 0;
	open_count--;
}

/* Close a descriptor that was not used lately, if any can be closed. */
static void
make_room(void)
{
	for (int step = 0; step < 2 * used_slots; step++)
	{
		Slot *slot;

		hand = (hand + 1) % used_slots;
		slot = &slots[hand];
		if (slot->serial != 0 && !slot->pinned && !slot->recent)
		{
			close_slot(slot);
			return;
		}
		slot->recent = false;
	}
}

Ticket
descriptor_keep(int fd, bool pinned)
{
	int index = 0;

	/* fd.c grants extensions a third of its budget; leave some of that to the others. */
	if (open_count >= Min(POOL_SLOTS, max_safe_fds / 4))
		make_room();
	while (index < POOL_SLOTS && slots[index].serial != 0)
		index++;
	if (index == POOL_SLOTS)
	{
		close(fd);
		elog(ERROR, "too many shards are being written at once");
	}

	ReserveExternalFD();
	slots[index] = (Slot){.serial = ++last_serial, .fd = fd, .pinned = pinned, .recent = true};
	used_slots = Max(used_slots, index + 1);
	open_count++;
	return (Ticket){last_serial, index};
}

int
descriptor_get(Ticket ticket)
{
	Slot *slot = &slots[ticket.slot];

	if (ticket.serial == 0 || slot->serial != ticket.serial)
		return -1;
	slot->recent = true;
	return slot->fd;
}

void
descriptor_close(Ticket ticket)
{
	if (descriptor_get(ticket) >= 0)
		close_slot(&slots[ticket.slot]);
}

void
descriptor_close_all(void)
{
	for (int index = 0; index < used_slots; index++)
		if (slots[index].serial != 0)
			close_slot(&slots[index]);
	used_slots = 0;
}
