# Writers of one row wait for each other and lose no update, while the row is sealed and its stripe
# merged.  Row 1 begins sealed, and row 900 unsealed.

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
setup		{ BEGIN; }
step add1	{ UPDATE t SET n = n + 1 WHERE id IN (1, 900); }
step delete1	{ DELETE FROM t WHERE id IN (1, 900); }
step rekey1	{ UPDATE t SET id = -id WHERE id = 1; }
step commit1	{ COMMIT; }
step abort1	{ ROLLBACK; }
step prepare1	{ PREPARE TRANSACTION 'rows_updates'; }

session second
step add2	{ UPDATE t SET n = n + 10 WHERE id IN (1, 900) RETURNING *; }
step others2	{ UPDATE t SET n = n + 10 WHERE id IN (2, 899) RETURNING *; }
step nowait2	{ SELECT FROM t WHERE id = 1 FOR SHARE NOWAIT; }
step upsert2	{ INSERT INTO t VALUES (1, 10) ON CONFLICT (id) DO UPDATE SET n = t.n + 10 RETURNING *; }
step merge2
{
	MERGE INTO t USING (VALUES (1), (900)) AS s (id) ON t.id = s.id
	WHEN MATCHED THEN UPDATE SET n = n + 10 WHEN NOT MATCHED THEN INSERT VALUES (s.id, 100);
}
step repeatable2 { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t; }
step late2	{ UPDATE t SET n = n + 10 WHERE id IN (1, 900) AND pg_advisory_xact_lock(1) IS NOT NULL RETURNING *; }
step commit2	{ COMMIT; }

session janitor
step seal	{ SELECT dpics_seal('t'); }
step vacuum	{ VACUUM (TRUNCATE false) t; }
step hold	{ SELECT pg_advisory_lock(1); }
step release	{ SELECT pg_advisory_unlock(1); }
step add3	{ UPDATE t SET n = n + 100 WHERE id IN (1, 900); }
step commit_prepared { COMMIT PREPARED 'rows_updates'; }
step show	{ SELECT * FROM t WHERE id IN (-1, 1, 900) ORDER BY id; }

permutation add1 others2 vacuum commit1 vacuum show
permutation add1 add2 seal vacuum commit1 vacuum show
permutation add1 add2 vacuum abort1 vacuum show
permutation delete1 add2 vacuum commit1 vacuum show
permutation delete1 vacuum abort1 vacuum add2
permutation rekey1 add2 vacuum commit1 show
permutation add1 upsert2 vacuum commit1
permutation delete1 upsert2 vacuum commit1
permutation delete1 merge2 vacuum commit1 show
permutation add1 prepare1 vacuum nowait2 show commit_prepared add2

# The recheck follows a chain of versions that have all been sealed since the statement began.
permutation hold late2 add1 commit1 vacuum add3 vacuum release vacuum show

# Sealing is no concurrent update; an update that has been sealed still is one.
permutation repeatable2 vacuum add2 commit2 commit1
permutation repeatable2 add1 commit1 vacuum add2 commit2 show
