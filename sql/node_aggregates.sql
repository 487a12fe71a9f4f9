-- Aggregates over the batches of the scan node, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/nodes.sql
\set ECHO all

CREATE VIEW nodes.source AS
SELECT id, id % 5 AS k, nullif(id % 7, 0)::int2 AS small, id * 1500000000000000 AS big,
	(id / 8.0 - 100)::numeric(9, 2) AS price, nullif(id % 11, 0)::numeric(3, 1) / 100 AS rate,
	round(id % 3, id / 700 % 3 + id / 3000 * (id % 2)) AS mixed,
	CASE id WHEN 1001 THEN 'NaN' WHEN 2002 THEN 'Infinity' WHEN 2003 THEN '-Infinity' WHEN 3002 THEN '-Infinity' ELSE 1.0 END AS odd,
	(1 / id::float8) * 10 ^ (id % 17) AS f, (0.1 * id)::float4 AS g, CASE id % 2 WHEN 0 THEN 0 ELSE '-0'::float8 END AS zero,
	date '2026-01-01' + id % 400 AS day, id % 3 = 0 AS flag,
	(ARRAY['one', 'two', NULL, ''])[1 + id % 4] AS word, ('a' || repeat(' ', id % 3))::bpchar AS padded,
	(id % 2)::char(3) AS code,
	CASE WHEN id % 1500 = 0 THEN repeat('large', 20000) ELSE md5(id::text) END AS note
FROM generate_series(1, 6000) AS id;
CALL on_both($$CREATE TABLE t AS SELECT * FROM source WHERE id <= 5900; DELETE FROM t WHERE id % 97 = 0$$);
RESET dpics.direct_write_threshold;
CALL on_both($$INSERT INTO t SELECT * FROM source WHERE id > 5900; ANALYZE t$$);

EXPLAIN (COSTS OFF, VERBOSE) SELECT word, sum(price) FROM t WHERE k = 1 GROUP BY 1 HAVING count(*) > 1;

-- Each kind of total; scales, and numerics that are no decimals; ties; the order of floats.
SELECT same($$
	SELECT count(*), count(small), sum(small), sum(id), avg(small), avg(id) FROM t;
	SELECT sum(big), avg(big), sum(-big), min(big), max(small) FROM t;
	SELECT sum(price), avg(price), min(price), max(price), sum(rate) FROM t;
	SELECT sum(mixed), avg(mixed), min(mixed), max(mixed) FROM t;
	SELECT k, sum(odd), avg(odd), min(odd), max(odd), max(mixed), sum(mixed) FROM t GROUP BY 1 ORDER BY 1;
	SELECT sum(f), avg(f), sum(g), avg(g), min(zero), max(zero) FROM t;
	SELECT sum(zero), avg(zero) FROM t WHERE id % 2 = 1;
	SELECT min(day), max(day), bool_and(flag), bool_or(flag), min(word), md5(max(note)), min(padded), max(padded) FROM t;
	SELECT count(*), sum(id), avg(id), sum(big), avg(price), max(word), avg(f) FROM t WHERE id + 0 < 0;
	SELECT count(small), sum(small), avg(small), sum(rate), min(rate), max(small) FROM t WHERE id % 77 = 0;
$$);

-- Arithmetic, with its errors, and other expressions.
SELECT same($$
	SELECT sum(price * (1 - rate) + small), max(price * -price), sum(id * small - 2), avg(price - 0.001) FROM t;
	SELECT sum(price * price * price * price * price * price), sum(big * price), sum(mixed * price) FROM t;
	SELECT sum(small * 5461::int2), min(-small * 4096::int2 - 8192::int2) FROM t;
	SELECT sum(small * 5462::int2) FROM t;
	SELECT sum(id * id * id) FROM t;
	SELECT sum(id * id * id + small) FROM t WHERE small IS NULL;
	SELECT max(big + big) FROM t;
	SELECT max((id * 10)::int2) FROM t;
	SELECT sum(f * 1e293) FROM t;
	SELECT sum(CASE WHEN k <> 0 THEN price / k END), avg(length(word)), count(day + 1) FROM t;
	SELECT sum(10 / k) FILTER (WHERE k > 0), count(*) FILTER (WHERE flag OR word = 'one'), max(price) FILTER (WHERE id % 2 = 0) FROM t;
	SELECT i, (SELECT sum(id * i) FILTER (WHERE k = i) FROM t WHERE small > i) FROM generate_series(1, 3) AS i;
$$);

-- Keys.  Of equal ones, the first is shown.
SELECT same($$
	SELECT word, count(*), sum(id) FROM t GROUP BY 1 ORDER BY 1;
	SELECT word, small, flag, count(*), max(price), sum(f) FROM t GROUP BY 1, 2, 3 ORDER BY 1, 2, 3;
	SELECT rate, count(*) FROM t GROUP BY 1 ORDER BY 1;
	SELECT code, max(mixed) FROM t GROUP BY 1 ORDER BY 1;
	SELECT padded, max(mixed) FROM t GROUP BY 1;
	SELECT mixed, zero, padded, sum(id) FROM t GROUP BY 1, 2, 3 ORDER BY 1;
	SELECT mixed, sum(f) FROM t GROUP BY 1 ORDER BY 1;
	SELECT k % 3, sum(price) + 1 FROM t GROUP BY 1 HAVING min(id) > 1 ORDER BY 1;
	SELECT word FROM t GROUP BY 1 ORDER BY 1;
	SELECT k, count(*) FROM t WHERE k = 2 GROUP BY 1;
	SELECT k, count(*) FROM t WHERE k = 2 AND id + 0 < 0 GROUP BY 1;
	SELECT k, GROUPING(k), count(*) FROM t GROUP BY 1 ORDER BY 1;
	SELECT count(DISTINCT k), sum(id) FROM t;
	SELECT sum(id) FROM t WHERE now() IS NULL;
	SELECT generate_series(1, k), count(*) FROM t GROUP BY 1 ORDER BY 1;
	SELECT generate_series(1, 2), count(*) FROM t;
$$);

-- From 16 on, the planner drops a key that a qual makes constant.  Its columns must not split the group.
CREATE STATISTICS all_pass ON (k * 0) FROM t;
ANALYZE t;
SELECT answer('ours', query) = answer('heap', query)
FROM unnest(ARRAY['sum(f)', 'max(round(1, k))']) AS total,
	format('SELECT k * 0, %s, count(*), min(id), max(id), sum(id), sum(small) FROM t WHERE id < 5998 AND k * 0 = 0 GROUP BY 1', total) AS query;

-- The statistics promise few groups.  They do not fit, and are handed up several times.
CALL on_both($$ALTER TABLE t ALTER day SET (n_distinct = 3), ALTER note SET (n_distinct = 3); ANALYZE t$$);
SET work_mem = '64kB';
SET enable_sort = off;
SELECT (plan('SELECT day, sum(price), max(mixed), sum(id) FROM t GROUP BY 1', 'ANALYZE') #> '{0,Plan,Plans,0,Actual Rows}')::numeric > 1000;
SELECT same($$
	SELECT day, sum(price), max(mixed), sum(id) FROM t GROUP BY 1 ORDER BY 1;
	SELECT day, sum(f), avg(f), sum(g) FROM t GROUP BY 1 ORDER BY 1;
	SELECT md5(note), count(*) FROM t GROUP BY note ORDER BY 1;
$$);
RESET work_mem;
RESET enable_sort;

-- Partitions, of which one is a heap with other columns, and one is pruned when the query starts.
SET dpics.direct_write_threshold = 0;
CALL on_both($$
	CREATE TABLE p (id int, k int, price numeric(9, 2), f float8) PARTITION BY RANGE (id);
	CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (1) TO (2000);
	CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (2000) TO (5900) PARTITION BY LIST (k);
	CREATE TABLE p21 PARTITION OF p2 DEFAULT;
	CREATE TABLE p3 (f float8, price numeric(9, 2), k int, id int) USING heap;
	ALTER TABLE p ATTACH PARTITION p3 DEFAULT;
	INSERT INTO p SELECT id, k, price, f FROM source;
	CREATE TABLE parent AS SELECT id, k FROM source;
	CREATE TABLE child (more int) INHERITS (parent);
	INSERT INTO child SELECT id, k, 1 FROM source;
	ANALYZE p, parent, child$$);
EXPLAIN (COSTS OFF) SELECT k, sum(price) FROM p WHERE id > 2000 + pg_backend_pid() * 0 GROUP BY 1;
\set queries '$$SELECT k, sum(price), avg(id), count(*) FROM p GROUP BY 1 ORDER BY 1;\nSELECT max(price) FROM p WHERE id > (SELECT 2500);\nSELECT k + 1, sum(id * k) FROM parent GROUP BY 1 ORDER BY 1$$'
SELECT same(:queries);
SELECT same('SELECT sum(f) FROM p');
SET enable_partitionwise_aggregate = on;
SELECT same(:queries);
RESET enable_partitionwise_aggregate;

SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF) SELECT k, sum(price), avg(id), count(*) FROM p GROUP BY 1;
SELECT same(:queries);
SELECT same('SELECT word, sum(mixed), avg(big), md5(max(note)) FROM t GROUP BY 1 ORDER BY 1');

DROP SCHEMA heap, ours, nodes CASCADE;
