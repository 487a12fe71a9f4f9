-- The scan node in plans of all kinds, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/nodes.sql
\set ECHO all

-- Sealed rows, of which some are deleted or locked; a dropped and an added column; large and unsealed rows.
CALL on_both($$
	CREATE TABLE t AS
	SELECT id, 'gone' AS gone, id % 10 AS k, CASE WHEN id % 1000 = 7 THEN repeat(md5(id::text), 3000) ELSE 'v' || id END AS v
	FROM generate_series(1, 3000) AS id;
	ALTER TABLE t DROP gone, ADD added numeric DEFAULT 1.5;
	DELETE FROM t WHERE id % 97 = 0;
	SELECT FROM t WHERE id % 89 = 0 FOR SHARE;
	CREATE TABLE whole AS SELECT id, 'v' || id AS v FROM generate_series(1, 2000) AS id$$);
RESET dpics.direct_write_threshold;
CALL on_both($$INSERT INTO t SELECT id, id % 10, 'new', NULL FROM generate_series(3001, 3020) AS id; ANALYZE t, whole$$);

EXPLAIN (COSTS OFF, VERBOSE) SELECT v, id + 1 FROM t WHERE k = 3;
SELECT counted(run, 'Actual Rows')::int, counted(run, 'Rows Removed by Filter')
FROM run_of('SELECT FROM t WHERE k = 3 AND id % 7 = 0') AS run;

-- Where the plain scan stays.
SELECT node_of('SELECT xmin FROM t'), node_of('SELECT FROM t WHERE cmax IS NULL'),
	node_of('SELECT FROM t TABLESAMPLE SYSTEM (50)'), node_of('SELECT ctid, tableoid FROM t');
BEGIN;
SET LOCAL dpics.min_scan_rows = 3001;
SELECT node_of('TABLE t');
SET LOCAL dpics.min_scan_rows = 2000;
SELECT node_of('TABLE t');
SET LOCAL enable_seqscan = off;
SELECT node_of('TABLE t'), node_of('SELECT count(*) FROM t');
SET LOCAL enable_seqscan = on;
SET LOCAL dpics.enable_scan = off;
SELECT node_of('TABLE t'), node_of('SELECT count(*) FROM t');
ROLLBACK;

-- Targets, subqueries and rescans.
SELECT same($$
	TABLE t;
	TABLE whole;
	SELECT FROM t;
	SELECT v, k, v AS again, added FROM t WHERE k = 7;
	SELECT t, length(v), tableoid = 't'::regclass FROM t WHERE k = 7;
	SELECT md5(v) FROM (SELECT * FROM t ORDER BY v DESC, id) AS sorted;
	SELECT count(*) FROM t AS a JOIN t AS b ON a.ctid = b.ctid AND a.id = b.id;
	SELECT i, (SELECT v FROM t WHERE id = i * 1000 + 10) FROM generate_series(0, 4) AS i;
	SELECT i, s.* FROM generate_series(1, 3) AS i, LATERAL (SELECT id, i * k FROM t WHERE k = i LIMIT 2) AS s;
	SELECT s.* FROM generate_series(1, 3) AS i LEFT JOIN LATERAL (SELECT id, i AS j FROM t WHERE id < 3) AS s ON true ORDER BY 1, 2;
	SELECT i, ARRAY(SELECT id FROM t WHERE id % 1500 = 5 AND id NOT IN (SELECT id + i FROM whole WHERE id < 1000)) FROM generate_series(0, 9, 5) AS i;
	SELECT (SELECT max(id) FROM whole WHERE id < t.id) FROM t WHERE id % 1000 = 5;
	SELECT id FROM t WHERE now() IS NOT NULL AND id < 3;
$$);

-- Cursors: backward, past the end, and WHERE CURRENT OF.
BEGIN;
DECLARE unsaid CURSOR FOR SELECT id FROM t WHERE k = 1;
MOVE 100 IN unsaid;
FETCH BACKWARD 2 FROM unsaid;
DECLARE forward NO SCROLL CURSOR FOR SELECT id FROM t WHERE k = 1 LIMIT 1000;
MOVE 99 IN forward;
FETCH forward;
UPDATE t SET k = -1 WHERE CURRENT OF forward RETURNING id;
DELETE FROM t WHERE CURRENT OF unsaid RETURNING id;
MOVE 198 IN forward;
FETCH forward;
DELETE FROM t WHERE CURRENT OF forward RETURNING id;
FETCH ALL forward;
FETCH forward;
ROLLBACK;

-- Under statements that write or lock.
SELECT node_of('UPDATE t SET k = 0 WHERE k = 1'), node_of('DELETE FROM t'), node_of('TABLE t FOR UPDATE');
CALL on_both($$
	UPDATE t SET (k, added) = (SELECT -k, id / 4.0) WHERE k = 7;
	UPDATE t SET v = whole.v || '!' FROM whole WHERE whole.id = t.id + 1990;
	DELETE FROM t WHERE k = 2 OR v LIKE 'v2%9';
	INSERT INTO whole TABLE whole$$);
SELECT same($$
	SELECT * FROM t ORDER BY id;
	TABLE whole;
	SELECT id FROM t WHERE k = 5 ORDER BY id FOR UPDATE;
$$);

-- Workers, whose counts EXPLAIN adds up; and a Gather that is scanned again.
CREATE TABLE wide USING dpics AS SELECT id, md5(id::text) AS v FROM generate_series(1, 20000) AS id;
CREATE VIEW chunks AS
SELECT sum((node -> property)::int)
FROM jsonb_path_query(run_of('SELECT v FROM wide WHERE id > 5000'), 'strict $.** ? (exists (@."Chunks Read"))') AS node,
	unnest('{Chunks Read,Chunks Cached,Chunks Skipped}'::text[]) AS property;
SELECT sum AS alone FROM chunks \gset
SET max_parallel_workers_per_gather = 2;
SET parallel_leader_participation = off;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF) SELECT v FROM wide WHERE id > 5000;
SELECT :alone > 30, sum BETWEEN :alone AND :alone * 2 FROM chunks;
SET enable_material = off;
EXPLAIN (COSTS OFF) SELECT * FROM (SELECT sum(id) FROM wide WHERE v < 'a') AS s RIGHT JOIN (VALUES (1), (2)) AS twice ON true;
SELECT * FROM (SELECT sum(id) FROM wide WHERE v < 'a') AS s RIGHT JOIN (VALUES (1), (2)) AS twice ON true;
SELECT sum(id) FROM generate_series(1, 20000) AS id WHERE md5(id::text) < 'a';

DROP SCHEMA heap, ours, nodes CASCADE;
