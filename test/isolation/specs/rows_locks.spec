# Row locks in all four modes outlast sealing and compaction.
# Row 1 begins sealed, and row 900 unsealed.

setup
{
	CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT generate_series(1, 300);
	INSERT INTO t SELECT generate_series(301, 600);
	RESET dpics.direct_write_threshold;
	INSERT INTO t SELECT generate_series(601, 900);

	CREATE FUNCTION can_lock(wanted int, mode text) RETURNS boolean LANGUAGE plpgsql AS $$
	BEGIN
		EXECUTE format('SELECT FROM t WHERE id = %s FOR %s NOWAIT', wanted, mode);
		RETURN true;
	EXCEPTION WHEN lock_not_available THEN
		RETURN false;
	END $$;
}

teardown { DROP TABLE t; DROP FUNCTION can_lock; }

session first
setup		{ BEGIN; }
step key_share1	{ SELECT FROM t WHERE id IN (1, 900) FOR KEY SHARE; }
step share1	{ SELECT FROM t WHERE id IN (1, 900) FOR SHARE; }
step no_key1	{ SELECT FROM t WHERE id IN (1, 900) FOR NO KEY UPDATE; }
step update1	{ SELECT FROM t WHERE id IN (1, 900) FOR UPDATE; }
step add1	{ UPDATE t SET n = n + 1 WHERE id IN (1, 900); }
step rekey1	{ UPDATE t SET id = -id WHERE id IN (1, 900); }
step save1	{ SAVEPOINT s; }
step undo1	{ ROLLBACK TO s; }
step commit1	{ COMMIT; }

session second
step begin2	{ BEGIN; }
step share2	{ SELECT * FROM t WHERE id IN (1, 900) ORDER BY id FOR SHARE; }
step add2	{ UPDATE t SET n = n + 10 WHERE id IN (1, 900); }
step skip2	{ SELECT id FROM t WHERE id IN (1, 2, 899, 900) ORDER BY id FOR UPDATE SKIP LOCKED; }
step nowait2	{ SELECT FROM t WHERE id = 1 FOR UPDATE NOWAIT; }
step commit2	{ COMMIT; }

session janitor
step seal	{ SELECT dpics_seal('t'); }
step vacuum	{ VACUUM (TRUNCATE false) t; }
step probe
{
	SELECT id, can_lock(id, 'KEY SHARE') AS key_share, can_lock(id, 'SHARE') AS share,
		can_lock(id, 'NO KEY UPDATE') AS no_key, can_lock(id, 'UPDATE') AS update
	FROM (VALUES (1), (900)) AS ids (id);
}

permutation key_share1 vacuum probe commit1
permutation share1 vacuum probe commit1
permutation no_key1 vacuum probe commit1
permutation update1 seal vacuum probe skip2 nowait2 commit1 vacuum probe

# An update takes the stronger lock only if it changes a key.
permutation add1 vacuum probe commit1
permutation rekey1 vacuum probe commit1

# A lock stays with the row's new version, with the last of its holders, and through a savepoint.
permutation key_share1 add2 vacuum probe commit1
permutation share1 begin2 share2 vacuum commit1 vacuum probe commit2
permutation key_share1 save1 update1 vacuum undo1 vacuum probe commit1

permutation add1 share2 vacuum commit1
