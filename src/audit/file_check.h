/*
 * file_check.h
 *		Seeing that each shard file is where it belongs, without reading any.
 */
#ifndef DPICS_AUDIT_FILE_CHECK_H
#define DPICS_AUDIT_FILE_CHECK_H

/*
 * For each table of the database, report the files that are missing, misshapen or
 * parked.  Label the disks that have no label yet and prove to be in their place.
 * Needs a transaction, and waits for no lock.
 */
extern void check_all_files(void);

#endif /* DPICS_AUDIT_FILE_CHECK_H */
