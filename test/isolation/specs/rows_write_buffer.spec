# A statement is held up with its rows in the write buffer.  Other backends' unique and exclusion
# checks wait for it, and their scans neither wait nor see the rows.

setup
{
	SET LOCAL dpics.default_tablespaces = 'd1,d2,d3';
	SET LOCAL dpics.default_parity = 1;
	CREATE TABLE t (id int PRIMARY KEY, n int) USING dpics WITH (autovacuum_enabled = off);
}

teardown { DROP TABLE t; }

session loader
setup		{ BEGIN; SET LOCAL dpics.direct_write_threshold = '1kB'; }
step load
{
	WITH load AS (INSERT INTO t SELECT id, id FROM generate_series(1, 500) AS id RETURNING 1)
	SELECT pg_advisory_xact_lock(1) FROM (SELECT count(*) FROM load) AS all_of_it;
}
step commit	{ COMMIT; }
step abort	{ ROLLBACK; }

session rival
step same_id	{ INSERT INTO t VALUES (400, 0); }
step first_id	{ INSERT INTO t VALUES (1, 0); }
step in_bulk	{ SET LOCAL dpics.direct_write_threshold = 0; INSERT INTO t SELECT generate_series(900, 400, -1); }
step other_id	{ INSERT INTO t VALUES (501, 0); }
step upsert	{ INSERT INTO t VALUES (400, 0) ON CONFLICT (id) DO UPDATE SET n = -t.n RETURNING *; }
step same_n	{ INSERT INTO t VALUES (0, 400); }
step skip_n	{ INSERT INTO t VALUES (0, 400) ON CONFLICT DO NOTHING RETURNING *; }
step count	{ SELECT count(*) FROM t; }
step by_brin	{ SET LOCAL enable_seqscan = off; SELECT count(*) FROM t WHERE n BETWEEN 300 AND 499; }

session janitor
setup		{ SELECT pg_advisory_lock(1); }
step deferred	{ ALTER TABLE t ADD UNIQUE (n) INITIALLY DEFERRED; }
step exclusion	{ ALTER TABLE t ADD EXCLUDE USING gist (int4range(n, n + 1) WITH &&); }
step expression	{ CREATE UNIQUE INDEX ON t (coalesce(n, -1)); }
step brin	{ CREATE INDEX brin ON t USING brin (n) WITH (pages_per_range = 1); }
step vacuum	{ VACUUM (TRUNCATE false, ANALYZE) t; }
step release	{ SELECT pg_advisory_unlock(1); }

permutation load count other_id vacuum count release commit count
permutation load same_id vacuum release commit count
permutation load same_id vacuum release abort vacuum count
permutation load first_id vacuum release commit count
permutation load in_bulk release commit vacuum count
permutation load upsert release commit
permutation load upsert release abort
permutation deferred load same_n release commit
permutation exclusion load same_n vacuum release commit
permutation exclusion load same_n vacuum release abort count
permutation expression load skip_n release commit

# VACUUM summarizes the ranges of rows that are not yet committed.
permutation brin load vacuum release commit by_brin
