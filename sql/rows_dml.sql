-- Reading and changing rows, in each state that they can be in, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/twins.sql
\set ECHO all

-- The states are what they claim to be.
SELECT schemaname, stripes, sealed_rows, unsealed_rows FROM dpics_tables WHERE relname = 't' ORDER BY 1;
SELECT state, (answers_in(states, '', $$SELECT stripes FROM dpics_table_status('t')$$))[1]
FROM states WHERE NOT committed;

SELECT same($$
	SELECT count(*), count(v), sum(length(v)) FROM t;
	SELECT * FROM t WHERE id IN (7, 256, 257);
	SELECT count(*) FROM t AS a JOIN t AS b ON a.id = b.id + 1 AND a.k < b.k;
	SELECT count(DISTINCT ctid), bool_and(tableoid = 't'::regclass) FROM t;
$$);

-- UPDATE: of values, of keys, of long rows, of one row twice, and of no row.
SELECT same($$
	UPDATE t SET k = k + 1 WHERE id % 3 = 0;
	UPDATE t SET id = -id WHERE id < 4 RETURNING *;
	UPDATE t SET v = v || v WHERE id IN (50, 51) RETURNING length(v);
	UPDATE t SET v = CASE WHEN length(v) > 9 THEN 'short' ELSE repeat('long', 9000) END WHERE id IN (150, 151);
	UPDATE t SET k = 0 FROM generate_series(1, 3) WHERE id = 20;
	UPDATE t SET id = 6 WHERE id = 5;
	UPDATE t SET k = 1 / (id - 300);
	UPDATE t SET k = 0 WHERE id = 0;
$$);

SELECT same($$
	DELETE FROM t WHERE id IN (1, 50, 600) RETURNING id, length(v);
	DELETE FROM t USING generate_series(1, 3) WHERE k = 3;
	INSERT INTO t VALUES (1, 1, 'again');
	WITH gone AS (DELETE FROM t WHERE id < 100 RETURNING *) INSERT INTO t SELECT -id, k, v FROM gone RETURNING id;
	WITH first AS (UPDATE t SET k = -1 WHERE id = 200) DELETE FROM t WHERE id = 200 RETURNING k;
	DELETE FROM t;
$$);

SELECT same($$
	INSERT INTO t VALUES (1, 0, 'no'), (601, 0, 'yes') ON CONFLICT DO NOTHING RETURNING *;
	INSERT INTO t VALUES (2, 5), (50, 5), (602, 5) ON CONFLICT (id) DO UPDATE SET k = t.k + excluded.k RETURNING id, k, length(v);
	INSERT INTO t VALUES (3, 0) ON CONFLICT (id) DO UPDATE SET k = 0 WHERE t.v IS NULL;
	INSERT INTO t VALUES (4, 0), (4, 1) ON CONFLICT (id) DO UPDATE SET k = excluded.k;
	INSERT INTO t VALUES (700, 0), (700, 1) ON CONFLICT (id) DO UPDATE SET k = excluded.k;
	INSERT INTO t VALUES (800, 0), (800, 1) ON CONFLICT DO NOTHING;
$$);

SELECT same($$
	MERGE INTO t USING generate_series(590, 620) AS n ON id = n
		WHEN MATCHED AND k < 5 THEN DELETE
		WHEN MATCHED THEN UPDATE SET v = v || '+'
		WHEN NOT MATCHED THEN INSERT VALUES (n, 0, 'merged');
	MERGE INTO t USING (VALUES (1), (1)) AS twice (n) ON id = n WHEN MATCHED THEN UPDATE SET k = 0;
$$);

-- Row locks, which a transaction may strengthen, and then change the row.
SELECT same($$
	SELECT id FROM t WHERE id < 4 FOR KEY SHARE;
	SELECT id FROM t WHERE id < 3 FOR SHARE NOWAIT;
	SELECT length(v) FROM t WHERE id IN (1, 50) FOR NO KEY UPDATE SKIP LOCKED;
	SELECT a.id, b.v FROM t AS a JOIN t AS b ON b.id = a.id + 1 WHERE a.id = 256 FOR UPDATE OF a;
	UPDATE t SET k = -1 WHERE id < 3;
	DELETE FROM t WHERE id = 3;
	SELECT * FROM t FOR UPDATE;
$$);

-- Cursors in both directions, across groups and past both ends.  Rows keep their order.
SELECT same($$
	DECLARE c SCROLL CURSOR FOR SELECT id, length(v) FROM t;
	FETCH 2 FROM c;
	FETCH BACKWARD 5 FROM c;
	FETCH ABSOLUTE 257 FROM c;
	FETCH BACKWARD 2 FROM c;
	FETCH ALL FROM c;
	FETCH PRIOR FROM c;
	FETCH BACKWARD ALL FROM c;
	FETCH NEXT FROM c;
$$, $$SET LOCAL enable_indexscan = off; SET LOCAL synchronize_seqscans = off$$);

-- A cursor sees no later change.
SELECT same($$
	DECLARE c CURSOR FOR SELECT * FROM t;
	MOVE 10 IN c;
	INSERT INTO t SELECT id + 600, k, v FROM t;
	UPDATE t SET k = -1 WHERE id % 2 = 0;
	DELETE FROM t WHERE id % 3 = 0;
	FETCH ALL FROM c;
$$);

SELECT same($$
	DECLARE locking CURSOR FOR SELECT * FROM t WHERE id > 255 ORDER BY id FOR UPDATE;
	FETCH locking;
	UPDATE t SET k = -1 WHERE CURRENT OF locking RETURNING *;
	UPDATE t SET k = k - 1 WHERE CURRENT OF locking RETURNING *;
	DELETE FROM t WHERE CURRENT OF locking RETURNING *;
	DELETE FROM t WHERE CURRENT OF locking;
	DECLARE plain CURSOR FOR SELECT * FROM t WHERE v = 'v9';
	FETCH plain;
	UPDATE t SET id = -id WHERE CURRENT OF plain RETURNING *;
	DELETE FROM t WHERE CURRENT OF plain RETURNING *;
$$);

-- Scans by TID, and samples.
SELECT same($$
	SELECT * FROM via('Tid Scan', format('SELECT * FROM t WHERE ctid = %L', (SELECT ctid FROM t WHERE id = 300)));
	SELECT * FROM t WHERE ctid = ANY ('{"(0,0)", "(0,290)", "(4000000000,1)"}');
	SELECT * FROM via('Tid Range Scan', format('SELECT count(*), min(id), max(id) FROM t WHERE ctid > %L AND ctid <= %L',
		(SELECT ctid FROM t WHERE id = 251), (SELECT ctid FROM t WHERE id = 260)));
	SELECT count(*) FROM t WHERE ctid < '(4294967295,65535)';
	DELETE FROM t WHERE ctid = (SELECT ctid FROM t WHERE id = 9) RETURNING *;
	SELECT count(*) FROM t TABLESAMPLE SYSTEM (100);
	SELECT count(*) FROM t TABLESAMPLE SYSTEM (0);
	SELECT count(*) BETWEEN 230 AND 370, count(*) = count(DISTINCT id) FROM t TABLESAMPLE BERNOULLI (50) REPEATABLE (1);
$$);

-- Parallel workers see what their leader sees, and the leader may write meanwhile.
SELECT same($$
	SELECT * FROM via('Gather', 'SELECT count(*), sum(length(v)) FROM t WHERE v <> ''''');
	DELETE FROM t WHERE k = 1;
	SELECT * FROM via('Gather', 'SELECT count(*), sum(length(v)) FROM t WHERE v <> ''''');
	CREATE TABLE copied AS SELECT * FROM t WHERE k > 1;
	SELECT * FROM copied;
$$, $$
	SET LOCAL parallel_setup_cost = 0;
	SET LOCAL parallel_tuple_cost = 0;
	SET LOCAL min_parallel_table_scan_size = 0;
	SET LOCAL min_parallel_index_scan_size = 0;
	SET LOCAL parallel_leader_participation = off;
$$);

\set ECHO none
\i test/sql/twins_end.sql
