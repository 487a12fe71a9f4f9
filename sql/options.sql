-- The options of dpics tables, through every statement that sets them.
CREATE SCHEMA options;
SET search_path = options, public;
SET dpics.warn_shared_device = off;
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never

CREATE VIEW described AS
SELECT relname, amname, reloptions FROM pg_class JOIN pg_am ON pg_am.oid = relam
WHERE relnamespace IN ('options'::regnamespace, pg_my_temp_schema()) AND relkind IN ('r', 'm')
ORDER BY relname;

-- Bad options make no table.
CREATE TABLE t (a int) USING dpics;
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1');
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,,d2');
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2,D1');
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2,"D3"');
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2,pg_global');
CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2');
CREATE TABLE t (a int) USING dpics WITH (tablespaces);
SELECT format('CREATE TABLE t (a int) USING dpics WITH (tablespaces = %L)', 'a' || repeat(',a', 32))
\gexec
SET dpics.default_tablespaces = 'd1 d2';
SET dpics.default_parity = 0;
SET dpics.default_tablespaces = d1, d2, d3;
CREATE TABLE t (a int) USING dpics WITH (parity = 0);
CREATE TABLE t (a int) USING dpics WITH (parity = 1.5);
CREATE TABLE t (a int) USING dpics WITH (parity = 4294967297);
CREATE TABLE t (a int) USING dpics WITH (parity = 1, parity = 1);
CREATE TABLE t (a int) USING dpics WITH (compression = 'lz4');
CREATE TABLE t (a int) USING dpics WITH (filter = 'cuckoo');
CREATE TABLE t (a int) USING dpics WITH (toast.parity = 1);
CREATE TABLE t (a int) USING dpics WITH (user_catalog_table);
CREATE TABLE t (a int) USING dpics TABLESPACE d1;
CREATE TABLE t (a int) WITH (parity = 1);
TABLE described;

-- Each way to make a table writes all four options, before the first row arrives.
SET dpics.direct_write_threshold = 0;
CREATE TABLE plain (a serial PRIMARY KEY) USING dpics
WITH (filter = 'Bloom', fillfactor = 70, tablespaces = ' D4 , "d5",pg_default', parity = '1');
CREATE TABLE IF NOT EXISTS plain (a int) USING dpics WITH (tablespaces = 'd7,d8', parity = 1);
CREATE TABLE alike (LIKE plain INCLUDING ALL) USING dpics WITH (compression = zlib);
CREATE TABLE parent (a int) PARTITION BY LIST (a);
CREATE TABLE child PARTITION OF parent DEFAULT USING dpics WITH (compression = none);
CREATE TABLE selected USING dpics WITH (parity = 1) AS SELECT 1 AS a;
CREATE MATERIALIZED VIEW viewed USING dpics WITH (tablespaces = 'd6,d7,d8') AS SELECT 1 AS a;
PREPARE one AS SELECT 1 AS a;
CREATE TABLE executed USING dpics WITH (parity = 1) AS EXECUTE one;
DO $$ BEGIN
	EXECUTE 'EXPLAIN ANALYZE CREATE TABLE explained USING dpics WITH (parity = 1) AS EXECUTE one';
	EXECUTE 'EXPLAIN CREATE TABLE never USING dpics WITH (parity = 1) AS EXECUTE one';
END $$;
TABLE described;
SELECT relname, string_agg(tablespace || ':' || kind, ' ' ORDER BY shard)
FROM described, dpics_shards(relname::text::regclass) GROUP BY 1 ORDER BY 1;
DROP TABLE plain, alike, parent, selected, executed, explained;
DROP MATERIALIZED VIEW viewed;

CREATE SCHEMA options_inner CREATE TABLE t (a int) USING dpics WITH (parity = 1);
SELECT reloptions FROM pg_class WHERE oid = 'options_inner.t'::regclass;
DROP SCHEMA options_inner CASCADE;

-- A cached statement keeps its options, and a nested one keeps its own.
CREATE FUNCTION make_inner() RETURNS int LANGUAGE plpgsql AS $$ BEGIN
	DROP TABLE IF EXISTS nested;
	CREATE TABLE nested (a int) USING dpics WITH (filter = bloom);
	ALTER TABLE nested SET (compression = zlib, fillfactor = 50);
	RETURN 1;
END $$;
CREATE TABLE nesting USING dpics WITH (parity = 1) AS SELECT make_inner() FROM generate_series(1, 3);
TABLE described;
DROP TABLE nested, nesting;

-- As the default method, dpics leaves temporary and unlogged tables to the heap.
CREATE TEMP TABLE t (a int) USING dpics;
CREATE TABLE pg_temp.t USING dpics AS SELECT 1;
CREATE UNLOGGED TABLE t (a int) USING dpics;
SET default_table_access_method = dpics;
SET dpics.default_parity = 1;
SELECT 1 AS a INTO lasting;
CREATE UNLOGGED TABLE unlogged (a int);
SELECT 1 AS a INTO TEMP temporary;
CREATE TABLE pg_temp.by_schema (a int);
SET search_path = pg_temp, options, public;
CREATE TABLE by_path (a int);
SET search_path = options, public;
RESET default_table_access_method;
ALTER TABLE lasting SET UNLOGGED;
ALTER TABLE unlogged SET ACCESS METHOD dpics;
ALTER TABLE temporary SET ACCESS METHOD dpics;
TABLE described;
ALTER TABLE unlogged SET LOGGED, SET ACCESS METHOD dpics;
ALTER TABLE lasting SET UNLOGGED, SET ACCESS METHOD heap;
DROP TABLE temporary, by_schema, by_path;
TABLE described;
DROP TABLE lasting, unlogged;

-- SET and RESET, beside the heap's options
CREATE TABLE t USING dpics AS SELECT generate_series(1, 100) AS a;
ALTER TABLE t SET (autovacuum_enabled = off, tablespaces = 'd2,d3,d4,d5', parity = 3);
ALTER TABLE t SET (fillfactor = 80);
TABLE described;
ALTER TABLE t SET (compression = none, filter = bloom), RESET (filter, parity, fillfactor);
TABLE described;
ALTER TABLE t SET (tablespaces = 'd1,d2', parity = 2);
ALTER TABLE t SET (parity = 2, fillfactor = 1);
ALTER TABLE t SET (user_catalog_table);
ALTER TABLE t RESET (parity = 1);
ALTER TABLE IF EXISTS nothing SET (parity = 1);
BEGIN;
ALTER TABLE t SET (fillfactor = 90);
SELECT mode FROM pg_locks WHERE relation = 't'::regclass AND mode ~ 'Exclusive' ORDER BY 1;
ALTER TABLE t SET (parity = 2);
SELECT mode FROM pg_locks WHERE relation = 't'::regclass AND mode ~ 'Exclusive' ORDER BY 1;
ROLLBACK;
TABLE described;

-- The key may lie neither where new shards go, nor where old ones are.
ALTER TABLE t SET TABLESPACE d2;
ALTER TABLE t SET TABLESPACE d1;
ALTER TABLE t SET TABLESPACE d2, ALTER a TYPE bigint;
ALTER TABLE t SET TABLESPACE d8;
ALTER TABLE ALL IN TABLESPACE d8 SET TABLESPACE d2;
ALTER TABLE t SET (tablespaces = 'd7,d8');
ALTER TABLE t SET (tablespaces = 'd7,d8'), SET TABLESPACE pg_default;
SELECT sum(a) FROM t;

-- Rewrites follow the options, also those of the same statement.
CREATE VIEW shards AS SELECT string_agg(tablespace, ',' ORDER BY shard) FROM dpics_shards('t');
TABLE shards;
VACUUM FULL t;
TABLE shards;
ALTER TABLE t ALTER a TYPE bigint, SET (tablespaces = 'd5,d6');
TABLE shards;
TABLE described;

-- The options leave with the method, and come with it.
ALTER TABLE t SET ACCESS METHOD heap, SET (parity = 1);
ALTER TABLE t SET ACCESS METHOD heap, SET (fillfactor = 60);
TABLE described;
SELECT count(*) FROM pg_shdepend WHERE objid = 't'::regclass AND deptype = 't';
ALTER TABLE t SET (tablespaces = 'd3,d4'), SET ACCESS METHOD dpics;
ALTER TABLE t SET ACCESS METHOD dpics;
TABLE described;
TABLE shards;
SELECT sum(a) FROM t;
DROP VIEW shards;
DROP TABLE t;

CREATE MATERIALIZED VIEW m AS SELECT generate_series(1, 100) AS a;
CREATE UNIQUE INDEX ON m (a);
ALTER MATERIALIZED VIEW m SET ACCESS METHOD dpics;
ALTER MATERIALIZED VIEW m SET (tablespaces = 'd4,d5', autovacuum_enabled = off);
REFRESH MATERIALIZED VIEW m;
REFRESH MATERIALIZED VIEW CONCURRENTLY m;
TABLE described;
SELECT string_agg(tablespace, ',' ORDER BY shard) FROM dpics_shards('m');
SELECT sum(a) FROM m;

SET client_min_messages = warning;
DROP SCHEMA options CASCADE;
