# Scans see each row once while it is sealed, and its stripe merged and removed.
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

	CREATE FUNCTION take(c refcursor, wanted int, OUT rows int, OUT ids int, OUT ns int)
	LANGUAGE plpgsql AS $$
	DECLARE
		r record;
	BEGIN
		SELECT 0, 0, 0 INTO rows, ids, ns;
		WHILE rows < abs(wanted) LOOP
			IF wanted > 0 THEN FETCH c INTO r; ELSE FETCH PRIOR FROM c INTO r; END IF;
			EXIT WHEN NOT FOUND;
			SELECT rows + 1, ids + r.id, ns + r.n INTO rows, ids, ns;
		END LOOP;
	END $$;
}

teardown { DROP TABLE t; DROP FUNCTION take; }

session reader
setup		{ BEGIN ISOLATION LEVEL REPEATABLE READ; }
step by_index	{ SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step by_bitmap	{ SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off; }
step by_scan	{ SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off; }
step snapshot	{ SELECT 'taken' AS snapshot; }
step declare	{ DECLARE c SCROLL CURSOR FOR SELECT * FROM t WHERE id > 0; }
step some	{ SELECT * FROM take('c', 280); }
step rest	{ SELECT * FROM take('c', 9999); }
step back	{ SELECT * FROM take('c', -9999); }
step commit	{ COMMIT; }

session writer
step change	{ DELETE FROM t WHERE id % 2 = 0; UPDATE t SET n = 1 WHERE id % 3 = 0; }
step load	{ SET dpics.direct_write_threshold = 0; INSERT INTO t SELECT generate_series(901, 999); }
step total	{ SELECT count(*), sum(id) AS ids, sum(n) AS ns FROM t; }

session janitor
step seal	{ SELECT dpics_seal('t'); }
step vacuum	{ VACUUM (TRUNCATE false) t; }
step full	{ VACUUM FULL t; }
step cluster	{ CLUSTER t USING t_pkey; }
step status	{ SELECT stripes, unsealed_rows FROM dpics_table_status('t'); }

permutation by_scan declare some seal some vacuum status rest back commit
permutation by_index declare some vacuum status rest back commit
permutation by_bitmap declare some vacuum status rest commit

# What a snapshot still sees outlasts VACUUM, and what it does not see stays hidden once sealed.
permutation by_scan declare some change load vacuum rest back commit vacuum status total
permutation by_index declare some change load seal vacuum rest commit total

# Rows that died before the snapshot are dropped from the stripes under the scan.
permutation change by_scan declare some vacuum status rest back commit

# A rewrite keeps the history for a snapshot that has no lock yet.
permutation snapshot change load full by_index declare rest commit vacuum status total
permutation snapshot change cluster vacuum by_scan declare rest commit total
