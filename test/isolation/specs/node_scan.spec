# The scan node beside other sessions: rechecks of updated rows, and serializable transactions.

setup
{
	CREATE TABLE t (id int, k int, n int) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	CREATE TABLE other (id int, bonus int) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT id, id / 3, 0 FROM generate_series(1, 2000) AS id;
	INSERT INTO other SELECT id, id * 100 FROM generate_series(1, 2000) AS id;
	ANALYZE t, other;
}

teardown { DROP TABLE t, other; }

session first
setup		{ RESET ALL; SET dpics.min_scan_rows = 0; }
step begin	{ BEGIN; }
step serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step change	{ UPDATE t SET n = 1, k = CASE id WHEN 3 THEN -1 ELSE k END WHERE id IN (3, 4); }
step look	{ SELECT count(*), sum(n) FROM t WHERE id > 5000; }
step add	{ INSERT INTO t VALUES (6000, 0, 1); }
step remove	{ DELETE FROM t WHERE id = 1500; }
step commit	{ COMMIT; }

session second
setup		{ RESET ALL; SET dpics.min_scan_rows = 0; }
step plan	{ EXPLAIN (COSTS OFF) SELECT * FROM t WHERE k = 1 FOR UPDATE; }
step update	{ UPDATE t SET n = n + 10 WHERE k = 1 RETURNING *; }
step lock	{ SELECT * FROM t WHERE k = 1 FOR UPDATE; }
step join	{ UPDATE t SET n = n + bonus FROM other WHERE k = 1 AND other.id = t.id RETURNING t.*; }
step subquery	{ UPDATE t SET n = (SELECT sum(bonus) FROM other WHERE id <= t.n + 1) WHERE k = 1 RETURNING *; }
step s_begin	{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 'taken' AS snapshot; }
step s_look	{ SELECT count(*), sum(n) FROM t WHERE id > 5000; }
step s_total	{ SELECT count(*), sum(id) FROM t WHERE id > 1000; }
step s_add	{ INSERT INTO t VALUES (7000, 0, 1); }
step s_commit	{ COMMIT; }

# Row 3 no longer passes, and row 4 has a new value.
permutation plan begin change update commit
permutation begin change lock commit
permutation begin change join commit
permutation begin change subquery commit

# Scans that skip every stripe still conflict with an insert, before them or after.
permutation serializable s_begin look s_look add s_add commit s_commit
permutation serializable s_begin add s_add look s_look commit s_commit

# A batch has a row that a concurrent transaction has deleted.
permutation serializable s_begin look remove commit s_total s_add s_commit
