-- What a scan remembers of visible rows, and a backend of superseded ones, changes no answer.
SET dpics.default_tablespaces = 'd1,d2,d3';
SET dpics.default_parity = 1;
SET dpics.warn_shared_device = off;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET max_parallel_workers_per_gather = 0;
SET jit = off;
\pset format unaligned
\pset tuples_only on
CREATE SCHEMA fetches;
SET search_path = fetches, public;

-- Of its second run, since the first reads the catalogs.
CREATE FUNCTION buffers(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
	plan json;
BEGIN
	EXECUTE query;
	EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, TIMING off, FORMAT JSON) ' || query INTO plan;
	RETURN (plan -> 0 -> 'Plan' ->> 'Shared Hit Blocks')::int +
		(plan -> 0 -> 'Plan' ->> 'Shared Read Blocks')::int;
END $$;

-- The index has the rows out of order.  A row from a wrong place would have another id.
CREATE TABLE t (id int, k int GENERATED ALWAYS AS (id % 97) STORED) USING dpics
	WITH (autovacuum_enabled = off);
CREATE TABLE twin (LIKE t INCLUDING GENERATED) USING heap;
CREATE INDEX ON t (k) WHERE k < 10;
CREATE FUNCTION digest_of(name text, OUT result text) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('SELECT (count(*), sum(hashint4(id)))::text FROM %I WHERE k < 10', name) INTO result;
END $$;
CREATE FUNCTION by_bitmap() RETURNS text LANGUAGE sql
	SET enable_bitmapscan = on SET enable_indexscan = off RETURN digest_of('t');
CREATE VIEW verdict AS
SELECT digest_of('t') = digest_of('twin') AS by_index, by_bitmap() = digest_of('twin') AS by_bitmap;
CREATE PROCEDURE on_both(statement text) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format(statement, 't');
	EXECUTE format(statement, 'twin');
END $$;
\set few_buffers 'buffers(''SELECT count(ctid) FROM t WHERE k < 10'') < 1500'

-- Whole stripes, large and small: 31,000 rows take few buffers.
SET dpics.direct_write_threshold = 0;
CALL on_both('INSERT INTO %I SELECT generate_series(1, 300000)');
SELECT format('CALL on_both(''INSERT INTO %%I SELECT generate_series(%s, %s)'')', first, last)
FROM (VALUES (300001, 300020), (300021, 300200), (300201, 300270)) AS sizes (first, last) \gexec
RESET dpics.direct_write_threshold;
EXPLAIN (COSTS off) SELECT count(ctid) FROM t WHERE k < 10;
SELECT *, :few_buffers FROM verdict;

-- Moved rows, also at the ends of the pages of moved bits, of stripes and of regions.
CALL on_both('DELETE FROM %I WHERE id BETWEEN 127950 AND 128000 OR id BETWEEN 255990 AND 256100');
CALL on_both('UPDATE %I SET id = -id WHERE id BETWEEN 262090 AND 262200 OR id > 300230');
SELECT * FROM verdict;
VACUUM t;
SELECT *, :few_buffers FROM verdict;

-- Gaps, some wider than a word, and then moved rows among them.
CALL on_both('DELETE FROM %I WHERE id %% 211 = 0 OR id BETWEEN 5000 AND 5300');
VACUUM t;
CALL dpics_rewrite('t');
SELECT *, :few_buffers FROM verdict;
CALL on_both('DELETE FROM %I WHERE id %% 1009 = 0');
SELECT *, :few_buffers FROM verdict;

-- All of that does not fit into the least work_mem.
CREATE VIEW remembered AS
SELECT sum(total_bytes) / 1024 AS kb FROM pg_backend_memory_contexts WHERE name = 'dpics visible rows';
BEGIN;
DECLARE c CURSOR FOR SELECT ctid FROM t WHERE k < 10;
MOVE 3 IN c;
SELECT kb IS NULL AS nothing_for_few_rows FROM remembered;
MOVE ALL IN c;
SELECT kb > 64 FROM remembered;
SELECT kb AS unbounded FROM remembered \gset
CLOSE c;
SET LOCAL work_mem = 64;
DECLARE c CURSOR FOR SELECT ctid FROM t WHERE k < 10;
MOVE ALL IN c;
SELECT kb < :unbounded FROM remembered;
TABLE verdict;
COMMIT;
DROP VIEW verdict;
DROP TABLE t, twin;

-- A cursor does not see the stripe of a later command, and sees a row that one has deleted.
CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics WITH (autovacuum_enabled = off);
SET dpics.direct_write_threshold = 0;
INSERT INTO t SELECT generate_series(1, 100);
BEGIN;
DECLARE c CURSOR FOR SELECT id, xmax::text <> '0' AS deleted FROM t WHERE id > 0 ORDER BY id;
INSERT INTO t SELECT generate_series(101, 200);
MOVE 50 IN c;
DELETE FROM t WHERE id = 99;
MOVE 47 IN c;
FETCH 5 FROM c;
ROLLBACK;
RESET dpics.direct_write_threshold;

-- A superseded version costs no buffer, in a scan or in a unique check.
CREATE PROCEDURE bump(times int) LANGUAGE plpgsql AS $$
BEGIN
	FOR i IN 1 .. times LOOP
		UPDATE t SET n = n + 1 WHERE id = 1;
	END LOOP;
END $$;
BEGIN;
CALL bump(600);
SELECT n, buffers('SELECT n FROM t WHERE id = 1') < 60, buffers('UPDATE t SET n = n WHERE id = 1') < 100
FROM t WHERE id = 1;
SET LOCAL enable_bitmapscan = on;
SET LOCAL enable_indexscan = off;
SELECT n, buffers('SELECT n FROM t WHERE id = 1') < 60 FROM t WHERE id = 1;
ROLLBACK;

-- Cursors see the version of their time, though later commands have found it superseded.
BEGIN;
CALL bump(1);
DECLARE first CURSOR FOR SELECT n FROM t WHERE id = 1;
CALL bump(1);
DECLARE second CURSOR FOR SELECT n FROM t WHERE id = 1;
CALL bump(3);
FETCH ALL FROM first;
FETCH ALL FROM second;

-- A rollback to a savepoint brings a version back, for scans and for unique checks.
SAVEPOINT outer_one;
SAVEPOINT inner_one;
CALL bump(3);
RELEASE inner_one;
SELECT n FROM t WHERE id = 1;
ROLLBACK TO outer_one;
INSERT INTO t VALUES (1);
ROLLBACK TO outer_one;
SELECT n FROM t WHERE id = 1;
COMMIT;

-- So does that of a transaction, and a lock supersedes nothing.
BEGIN;
CALL bump(3);
ROLLBACK;
BEGIN;
INSERT INTO t VALUES (0);
DECLARE c CURSOR FOR SELECT n FROM t WHERE id = 1;
CALL bump(1);
SELECT n FROM t WHERE id = 1 FOR UPDATE;
FETCH ALL FROM c;
SELECT n FROM t WHERE id = 1;
ROLLBACK;
DROP TABLE t;

-- Other rows get the same numbers in another table, in a new file, and in the same file.
CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics;
CREATE TABLE other (LIKE t INCLUDING ALL) USING dpics;
BEGIN;
INSERT INTO t VALUES (1);
INSERT INTO other VALUES (1), (2), (3);
CALL bump(3);
SELECT count(n) FROM other WHERE id > 0;
TRUNCATE t;
INSERT INTO t VALUES (1), (2), (3);
SELECT count(n) FROM t WHERE id > 0;
CALL bump(3);
TRUNCATE t;
INSERT INTO t VALUES (1), (2), (3);
SELECT count(n) FROM t WHERE id > 0;
COMMIT;

SET client_min_messages = warning;
DROP SCHEMA fetches CASCADE;
