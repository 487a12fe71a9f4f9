/*
 * backup.h
 *		Knowing that someone is copying this server's files.
 *
 * A backup copies the directories one after another, and WAL brings it up to date.
 * What moves a shard without WAL could hide it from both copies.
 */
#ifndef DPICS_BASE_BACKUP_H
#define DPICS_BASE_BACKUP_H

extern void backup_init(void);
extern void backup_request_memory(void);

/* The caller holds AddinShmemInitLock. */
extern void backup_attach(void);
extern void backup_end_transaction(void);

/* Either BASE_BACKUP, or a session between pg_backup_start() and pg_backup_stop(). */
extern bool backup_is_running(void);

#endif /* DPICS_BASE_BACKUP_H */
