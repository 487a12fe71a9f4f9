-- scfmbf_agg and scfmbf_union_agg.
CREATE TABLE keys AS SELECT i, i % 10 AS part FROM generate_series(1, 120000) AS i;
ANALYZE keys;

CREATE FUNCTION misses(f scfmbf) RETURNS bigint
	RETURN (SELECT count(*) FROM keys WHERE NOT f @> i);

SELECT items, capacity, round(8.0 * bytes / items, 1) AS bits, merged_buckets, misses(f)
FROM (SELECT scfmbf_agg(i) AS f FROM keys) AS built, scfmbf_info(f);

-- With a capacity it has the shape of scfmbf_create.
SELECT items, capacity, misses(f)
FROM (SELECT scfmbf_union(scfmbf_agg(i, 0.01, 100000), scfmbf_create(100000, 0.01)) AS f FROM keys) AS built,
	scfmbf_info(f);

-- Nulls are skipped, and no item at all gives null.
SELECT (scfmbf_info(scfmbf_agg(x))).items, scfmbf_agg(x) FILTER (WHERE x > 5) AS none,
	scfmbf_agg(x) FILTER (WHERE x = 2) @> 1 AS filtered, scfmbf_agg('abc') @> 'abc' AS literal,
	scfmbf_union_agg(NULL) AS no_filter
FROM unnest('{1,2,NULL,2}'::int[]) AS x;

-- One key takes the same space however often it comes, and each copy counts.
SELECT n, items, bytes, scfmbf_delete_all(f, array_fill(7, ARRAY[n - 1])) @> 7 AS last_copy,
	scfmbf_delete_all(f, array_fill(7, ARRAY[n])) @> 7 AS no_copy
FROM unnest('{1,20,41,1000000}'::int[]) AS n,
	LATERAL (SELECT scfmbf_agg(7) AS f FROM generate_series(1, n)) AS built, scfmbf_info(f);

-- Repeated keys do not spoil the rate.
SELECT copies, items, fpp <= 0.001 AS sharp,
	(SELECT bool_and(f @> i) FROM generate_series(1, 2000) AS i) AS all_found
FROM unnest('{2,5,9,60}'::int[]) AS copies,
	LATERAL (SELECT scfmbf_agg(i) AS f FROM generate_series(1, 2000) AS i, generate_series(1, copies)) AS built,
	scfmbf_info(f);

-- Windows, growing and moving.
SELECT i, scfmbf_contains_each(scfmbf_agg(i) OVER growing, '{1,2,3,4}'::int[]) AS growing,
	scfmbf_contains_each(scfmbf_agg(i, 0.001, 1) OVER moving, '{1,2,3,4}'::int[]) AS moving,
	scfmbf_contains_each(scfmbf_union_agg(scfmbf_insert(scfmbf_create(9), i)) OVER moving,
		'{1,2,3,4}'::int[]) AS united
FROM generate_series(1, 4) AS i
WINDOW growing AS (ORDER BY i), moving AS (ORDER BY i ROWS 1 PRECEDING);
SELECT bool_and(sized @> i AND fixed @> i AND (scfmbf_info(fixed)).items = i) AS long_window
FROM (SELECT i, scfmbf_agg(i) OVER w AS sized, scfmbf_agg(i, 0.001, 1000) OVER w AS fixed
	FROM generate_series(1, 1100) AS i WINDOW w AS (ORDER BY i)) AS frames;

-- In parallel.  A filter that sizes itself comes out the same, byte for byte.
CREATE TABLE serial AS SELECT scfmbf_agg(i) AS f FROM keys;
CREATE TABLE parts AS SELECT scfmbf_agg(i, 0.001, 120000) AS f FROM keys GROUP BY part;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
ALTER TABLE keys SET (parallel_workers = 2);
ALTER TABLE parts SET (parallel_workers = 2);
CREATE VIEW in_parallel AS
	SELECT scfmbf_agg(i) AS sized, scfmbf_agg(i, 0.001, 120000) AS fixed,
		scfmbf_agg(i, 0.001, 2000000) AS roomy, scfmbf_agg(i) FILTER (WHERE i < 0) AS none
	FROM keys;
EXPLAIN (COSTS OFF) TABLE in_parallel;
CREATE TABLE results AS TABLE in_parallel;
EXPLAIN (COSTS OFF) SELECT scfmbf_union_agg(f) FROM parts;
CREATE TABLE united AS SELECT scfmbf_union_agg(f) AS f FROM parts;
RESET ALL;
SELECT sized::bytea = (SELECT f::bytea FROM serial) AS same, none FROM results;
SELECT items, capacity, merged_buckets, misses(f::bytea::scfmbf)
FROM (SELECT unnest(ARRAY[fixed, roomy]) AS f FROM results UNION ALL TABLE united) AS filters,
	scfmbf_info(f);

SELECT scfmbf_agg(i, 0.001, i) FROM generate_series(1, 2) AS i;
SELECT scfmbf_union_agg(scfmbf_create(100 * i)) FROM generate_series(1, 2) AS i;

DROP VIEW in_parallel;
DROP FUNCTION misses;
DROP TABLE keys, serial, parts, results, united;
