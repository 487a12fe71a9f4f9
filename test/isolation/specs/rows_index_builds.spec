# Index builds beside writers, old snapshots, sealing and compaction.
# Rows up to 600 begin in two stripes, and the others unsealed.

setup
{
	CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT generate_series(1, 300);
	INSERT INTO t SELECT generate_series(301, 600);
	RESET dpics.direct_write_threshold;
	INSERT INTO t SELECT generate_series(601, 900);
	CREATE EXTENSION amcheck;
}

teardown { DROP TABLE t; DROP EXTENSION amcheck; }

session writer
step begin	{ BEGIN; }
step change	{ UPDATE t SET n = 1 WHERE id % 3 = 0; DELETE FROM t WHERE id % 10 = 0; }
step again	{ UPDATE t SET n = 2 WHERE id % 6 = 0; }
step load	{ SET LOCAL dpics.direct_write_threshold = 0; INSERT INTO t SELECT generate_series(901, 1000), 1; }
step duplicate	{ SET LOCAL dpics.direct_write_threshold = 0; INSERT INTO t VALUES (-5); }
step commit	{ COMMIT; }
step abort	{ ROLLBACK; }

session reader
setup		{ SET enable_seqscan = off; }
step snapshot	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 'taken' AS snapshot; }
step block	{ BEGIN; LOCK t IN ROW EXCLUSIVE MODE; }
step read	{ SELECT n, count(*) FROM t WHERE n >= 0 GROUP BY n ORDER BY n; }
step end	{ COMMIT; }
step check	{ SELECT count(bt_index_parent_check(indexrelid, true)) FROM pg_index WHERE indrelid = 't'::regclass; }

session builder
step build	{ CREATE INDEX ON t (n); }
step concurrently { CREATE INDEX CONCURRENTLY ON t (n); }
step unique	{ CREATE UNIQUE INDEX CONCURRENTLY absolute ON t (abs(id)); }
step reindex	{ REINDEX TABLE CONCURRENTLY t; }
step done	{ }

session janitor
step seal	{ SELECT dpics_seal('t'); }
step vacuum	{ VACUUM (TRUNCATE false) t; }

# The index serves a snapshot that is older than it is.
permutation snapshot change load vacuum build read end read check

permutation begin change load build commit vacuum read check
permutation begin change load vacuum abort build read vacuum check

# The first writer holds up the build's first scan, and the second one its validation.
permutation block concurrently begin change load end commit done vacuum read check
permutation block concurrently begin change load end abort done vacuum read check
permutation block concurrently begin change again end commit done read check
permutation block unique begin duplicate end commit done
permutation snapshot change seal concurrently load read end done read check

# The unsealed heap's own index is rebuilt too.
permutation build seal block reindex begin change load end commit done read vacuum read check
permutation build snapshot read change reindex read end done read check
