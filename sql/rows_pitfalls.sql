-- Where an access method with write buffers and stripes is most likely to go wrong.
SET dpics.default_tablespaces = 'd1,d2,d3';
SET dpics.default_parity = 1;
SET default_table_access_method = dpics;
SET dpics.direct_write_threshold = 0;
\pset format unaligned
\pset tuples_only on

-- A statement does not read its own rows, even if a function has them written out meanwhile.
CREATE TABLE t (id int PRIMARY KEY, v text);
INSERT INTO t SELECT generate_series(1, 300), 'first';
CREATE FUNCTION newest() RETURNS text VOLATILE LANGUAGE sql AS 'SELECT v FROM t ORDER BY id DESC LIMIT 1';
INSERT INTO t SELECT id + 300, v FROM t;
INSERT INTO t SELECT id + 600, newest() || '+' FROM t WHERE id % 200 = 0;
SELECT count(*), max(v) FROM t;
DROP FUNCTION newest;

-- A write buffer ends with its subtransaction, and outlasts those nested in its statement.
TRUNCATE t;
CREATE FUNCTION nested(n int) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	INSERT INTO t VALUES (-n, 'inner'), (-n - 100, 1 / (n % 2));
	RETURN 'kept';
EXCEPTION WHEN division_by_zero THEN
	RETURN 'undone';
END $$;
BEGIN;
INSERT INTO t SELECT n, nested(n) FROM generate_series(1, 4) AS n;
SAVEPOINT s;
INSERT INTO t SELECT n, nested(n) || 1 / (7 - n) FROM generate_series(5, 8) AS n;
ROLLBACK TO s;
INSERT INTO t VALUES (5, 'last');
COMMIT;
VACUUM t;
SELECT string_agg(t::text, ' ' ORDER BY id) FROM t;
DROP FUNCTION nested;

-- Nor does it outlive the table's storage or row shape.
BEGIN;
INSERT INTO t VALUES (6, 'truncated');
TRUNCATE t;
INSERT INTO t VALUES (7, '7');
ALTER TABLE t ALTER v TYPE int USING v::int;
INSERT INTO t VALUES (8, 8);
ALTER TABLE t ADD w text DEFAULT 'added';
INSERT INTO t VALUES (9, 9, 'given');
SAVEPOINT s;
TRUNCATE t;
INSERT INTO t VALUES (10);
DROP TABLE t;
ROLLBACK TO s;
COMMIT;
TABLE t;
DROP TABLE t;

-- Parallel index builds and scans begin while another table has buffered rows, and see those.
CREATE TABLE t AS SELECT generate_series(1, 20000) AS id;
CREATE TABLE other (id int);
CREATE FUNCTION count_other() RETURNS bigint STABLE PARALLEL SAFE LANGUAGE plpgsql
	AS 'BEGIN RETURN (SELECT count(*) FROM other); END';
CREATE FUNCTION scan() RETURNS bigint LANGUAGE sql AS 'SELECT sum(count_other()) FROM t WHERE id + 0 = 1';
CREATE FUNCTION build() RETURNS int LANGUAGE sql AS 'CREATE INDEX ON t (id); SELECT 0';
ALTER TABLE t SET (parallel_workers = 2);
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_leader_participation = off;
INSERT INTO t VALUES (0);
INSERT INTO other SELECT CASE n WHEN 3 THEN scan() WHEN 5 THEN build() ELSE n END FROM generate_series(1, 5) AS n
RETURNING id;
COMMIT;
DROP FUNCTION scan, build, count_other;
DROP TABLE other;

-- Narrow rows get TIDs that GIN and bitmaps can hold.
SELECT max((ctid::text::point)[1]) FROM t;
CREATE INDEX ON t USING gin ((ARRAY[id % 2]));
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_indexscan = off;
SELECT count(*) FROM t WHERE ARRAY[id % 2] @> ARRAY[1];
SELECT count(*) FROM t WHERE id > 100;
COMMIT;

-- The planner knows the table's size before and after ANALYZE, and chooses as for a heap.
CREATE FUNCTION plan(query text, OUT node text, OUT rows int) LANGUAGE plpgsql
SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
	plan json;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	SELECT plan #>> '{0,Plan,Node Type}', plan #>> '{0,Plan,Plan Rows}' INTO node, rows;
END $$;
ALTER TABLE t ADD v text;
SELECT node, round(rows, -3) FROM plan('TABLE t');
INSERT INTO t SELECT generate_series(20001, 26000);
SELECT node, round(rows, -3) FROM plan('TABLE t');
DELETE FROM t WHERE id > 23000;
VACUUM ANALYZE t;
SELECT node, round(rows, -3) FROM plan('SELECT * FROM t WHERE id > 10');
SELECT * FROM plan('SELECT * FROM t WHERE id = 10');
SELECT node FROM plan('SELECT id FROM t WHERE id < 300');
DROP FUNCTION plan;
DROP TABLE t;

-- Stripes are bounded in bytes, when loaded, sealed and merged.
CREATE TABLE t (id int, v text) WITH (compression = none);
INSERT INTO t SELECT n, repeat(n::text, 1000000) FROM generate_series(1, 9) AS n;
SET dpics.direct_write_threshold = '1GB';
INSERT INTO t TABLE t;
SET dpics.direct_write_threshold = 0;
VACUUM t;
SELECT count(*) > 1, max(blocks) * 2 * 8192 < 10e6 FROM dpics_shards('t') WHERE shard = 0;
SELECT count(*) FROM t WHERE v = repeat(id::text, 1000000);
DROP TABLE t;

-- A row that was locked or changed goes with its stripe when that is rolled back.
CREATE TABLE t (id int PRIMARY KEY, v text);
BEGIN;
INSERT INTO t SELECT generate_series(1, 4), 'aborted';
SELECT FROM t WHERE id = 1 FOR UPDATE;
UPDATE t SET v = 'changed' WHERE id = 2;
DELETE FROM t WHERE id = 3;
ROLLBACK;
VACUUM t;
SELECT count(*) FROM t;
SELECT pg_relation_size(reltoastrelid) FROM pg_class WHERE oid = 't'::regclass;

-- No rollback undoes sealing, so it must not store a row shape that is not committed.
RESET dpics.direct_write_threshold;
INSERT INTO t VALUES (1, 'kept');
BEGIN;
ALTER TABLE t DROP v;
SELECT dpics_seal('t');
ROLLBACK;
BEGIN;
ALTER TABLE t ADD w int DEFAULT 5;
SELECT dpics_seal('t');
ROLLBACK;
VACUUM t;
ALTER TABLE t ADD w int;
TABLE t;

-- A rollback brings back the index table of before a move, which would reuse the numbers.
BEGIN;
ALTER TABLE t SET TABLESPACE d4;
INSERT INTO t VALUES (2, 'aborted');
ROLLBACK;
INSERT INTO t VALUES (3, 'new');
SET enable_seqscan = off;
SELECT * FROM t WHERE id >= 2;
RESET enable_seqscan;

-- Nor may a rollback take the index entry of a stub, which stays, and leave its row out of reach.
VACUUM t;
BEGIN;
REINDEX TABLE t;
DELETE FROM t WHERE id = 3;
ROLLBACK;
SELECT count(*) FROM t;

-- A held cursor, COPY FREEZE and a prepared transaction.
BEGIN;
DECLARE held CURSOR WITH HOLD FOR SELECT id, v FROM t ORDER BY id;
COMMIT;
DELETE FROM t;
VACUUM t;
FETCH ALL FROM held;
CLOSE held;
BEGIN;
TRUNCATE t;
SET LOCAL dpics.direct_write_threshold = 0;
COPY t (id, v) FROM STDIN (FREEZE);
4	frozen
5	frozen
\.
UPDATE t SET v = 'prepared' WHERE id = 5;
INSERT INTO t VALUES (6, 'prepared');
PREPARE TRANSACTION 'rows_pitfalls';
COMMIT PREPARED 'rows_pitfalls';
VACUUM FULL t;
SELECT id, v FROM t ORDER BY id;
DROP TABLE t;
