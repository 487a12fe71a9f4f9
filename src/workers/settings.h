/*
 * settings.h
 *		The settings of the workers.
 */
#ifndef DPICS_WORKERS_SETTINGS_H
#define DPICS_WORKERS_SETTINGS_H

extern int dpics_scrub_interval;
extern int dpics_scrub_rate;
extern bool dpics_auto_repair;

extern void settings_define(void);

#endif /* DPICS_WORKERS_SETTINGS_H */
