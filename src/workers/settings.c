/*
 * settings.c
 *		The settings of the workers.
 */
#include "postgres.h"

#include "datatype/timestamp.h"
#include "utils/guc.h"

#include "workers/settings.h"

#define DEFAULT_SCRUB_INTERVAL (7 * SECS_PER_DAY)
#define DEFAULT_SCRUB_RATE (16 * 1024 * 1024)

int dpics_scrub_interval = DEFAULT_SCRUB_INTERVAL;
int dpics_scrub_rate = DEFAULT_SCRUB_RATE;
bool dpics_auto_repair = true;

void
settings_define(void)
{
	DefineCustomIntVariable("dpics.scrub_interval",
							"Sets how often every block of every dpics table is checked.",
							"0 turns scrubbing off.", &dpics_scrub_interval, DEFAULT_SCRUB_INTERVAL,
							0, INT_MAX, PGC_SIGHUP, GUC_UNIT_S, NULL, NULL, NULL);
	DefineCustomIntVariable("dpics.scrub_rate", "Sets the bytes that a scrub may read in a second.",
							"0 means no limit.", &dpics_scrub_rate, DEFAULT_SCRUB_RATE, 0, INT_MAX,
							PGC_SIGHUP, GUC_UNIT_BYTE, NULL, NULL, NULL);
	DefineCustomBoolVariable("dpics.auto_repair",
							 "Mends the damage that reads, audits and scrubs find.", NULL,
							 &dpics_auto_repair, true, PGC_SIGHUP, 0, NULL, NULL, NULL);
}
