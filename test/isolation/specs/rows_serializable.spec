# Serializable transactions find their conflicts, whether the read or the write comes first, while
# the rows are sealed and compacted in between.  Row 1 begins sealed, and row 900 unsealed.

setup
{
	CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT generate_series(1, 300);
	INSERT INTO t SELECT generate_series(301, 600);
	RESET dpics.direct_write_threshold;
	INSERT INTO t SELECT generate_series(601, 900);
}

teardown { DROP TABLE t; }

session first
setup		{ BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL dpics.direct_write_threshold = 0; }
step read_low1	{ SELECT n FROM t WHERE id = 1; }
step scan1	{ SELECT count(*) FROM t WHERE n = 2; }
step range1	{ SELECT count(*) FROM t WHERE id > 900; }
step write_high1 { UPDATE t SET n = 1 WHERE id = 900; }
step write_low1	{ UPDATE t SET n = 1 WHERE id = 1; }
step load1	{ INSERT INTO t VALUES (901, 1); }
step buffer1
{
	WITH load AS (INSERT INTO t VALUES (901, 1) RETURNING 1)
	SELECT pg_advisory_xact_lock(1) FROM (SELECT count(*) FROM load) AS all_of_it;
}
step commit1	{ COMMIT; }

session second
setup		{ BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL dpics.direct_write_threshold = 0; }
step read_high2	{ SELECT n FROM t WHERE id = 900; }
step scan2	{ SELECT count(*) FROM t WHERE n = 1; }
step range2	{ SELECT count(*) FROM t WHERE id > 900; }
step write_low2	{ UPDATE t SET n = 2 WHERE id = 1; }
step delete_low2 { DELETE FROM t WHERE id = 1; }
step write_high2 { UPDATE t SET n = 2 WHERE id = 900; }
step load2	{ INSERT INTO t VALUES (902, 2); }
step commit2	{ COMMIT; }

session janitor
step vacuum	{ VACUUM (TRUNCATE false) t; }
step hold	{ SELECT pg_advisory_lock(1); }
step release	{ SELECT pg_advisory_unlock(1); }

# Write skew.
permutation read_low1 read_high2 vacuum write_high1 write_low2 commit1 commit2
permutation read_low1 read_high2 vacuum write_high1 delete_low2 commit1 commit2
permutation write_high1 write_low2 vacuum read_low1 read_high2 commit1 commit2
permutation write_low2 read_low1 write_high1 commit1 vacuum read_high2 commit2

# Phantoms in stripes, and in a write buffer.
permutation scan1 scan2 vacuum load1 load2 commit1 commit2
permutation load1 load2 vacuum scan1 scan2 commit1 commit2
permutation load1 load2 vacuum range1 range2 commit1 commit2
permutation scan1 hold buffer1 scan2 release load2 commit1 commit2

# No cycle, no failure.
permutation read_low1 read_high2 vacuum write_low1 write_high2 commit1 commit2
