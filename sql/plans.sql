-- The planner's choice between an index and a scan, for tables that fit into the cache.
SET dpics.warn_shared_device = off;
SET dpics.default_tablespaces = 'd1,d2,d3';
SET max_parallel_workers_per_gather = 0;

-- ANALYZE reads every row, so that the estimates are the same in each run.
SET default_statistics_target = 400;
CREATE TABLE planned (id int PRIMARY KEY, scattered int, amount numeric(8, 2), note text)
	USING dpics WITH (parity = 1);
INSERT INTO planned
SELECT i, i * 7919 % 100000, i % 977, md5(i::text) || md5((-i)::text) FROM generate_series(1, 100000) AS i;
CREATE INDEX ON planned (scattered);
CREATE TABLE picked AS SELECT i AS place, i * 7907 % 100000 AS id FROM generate_series(1, 50000) AS i;
VACUUM ANALYZE planned, picked;

CREATE FUNCTION plan_of(query text, page_cost text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	PERFORM set_config('random_page_cost', page_cost, true);
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	RETURN plan -> 0 -> 'Plan';
END $$;

CREATE FUNCTION way(query text, page_cost text) RETURNS text LANGUAGE sql AS $$
	SELECT string_agg(CASE WHEN node ->> 'Node Type' IN ('Index Scan', 'Bitmap Heap Scan') THEN 'index'
						   WHEN node ->> 'Node Type' IN ('Seq Scan', 'Custom Scan') THEN 'scan'
						   ELSE node ->> 'Node Type' END, ', ')
	FROM jsonb_path_query(plan_of(query, page_cost), 'strict $.** ? (@."Relation Name" == "planned")') AS node $$;

CREATE TABLE queries (name text, query text);
INSERT INTO queries VALUES
	('one key', 'SELECT * FROM planned WHERE id = 5'),
	('few keys in order', 'SELECT sum(amount) FROM planned WHERE id < 100'),
	('most keys', 'SELECT sum(amount) FROM planned WHERE id < 80000'),
	('few scattered rows', 'SELECT sum(amount) FROM planned WHERE scattered < 100'),
	('few scattered rows, whole', 'SELECT * FROM planned WHERE scattered < 200'),
	('many scattered rows', 'SELECT sum(amount) FROM planned WHERE scattered < 20000'),
	('the first in order', 'SELECT * FROM planned ORDER BY scattered LIMIT 500'),
	('only the index', 'SELECT count(scattered) FROM planned WHERE scattered < 1000'),
	('a join with few', 'SELECT sum(amount) FROM picked JOIN planned USING (id) WHERE place < 50'),
	('a join with many', 'SELECT sum(amount) FROM picked JOIN planned USING (id)'),
	('a subquery for each row', 'SELECT (SELECT sum(amount) FROM planned WHERE scattered = p.id) FROM picked p'),
	('a row by its place', $$SELECT * FROM planned WHERE ctid = '(1,1)'$$),
	('a sample', 'SELECT * FROM planned TABLESAMPLE SYSTEM (1) WHERE id < 100');
SELECT name, way(query, '1.1') AS "at 1.1", way(query, '4') AS "at 4" FROM queries;

-- A plain scan takes longer, so the index pays for more rows.
SELECT way('SELECT sum(amount) FROM planned WHERE scattered < 10000', '4') AS with_node;
SET dpics.enable_scan = off;
SELECT way('SELECT sum(amount) FROM planned WHERE scattered < 10000', '4') AS without_node;
RESET dpics.enable_scan;

-- Settings still turn a way off.
SET enable_indexscan = off;
SET enable_bitmapscan = off;
SELECT way('SELECT * FROM planned WHERE id = 5', '4');
RESET enable_indexscan;
RESET enable_bitmapscan;
SET enable_seqscan = off;
SELECT way('SELECT sum(amount) FROM planned WHERE scattered < 90000', '4');
RESET enable_seqscan;

-- A cached row costs no page.  A small table pays for its pages, as a heap does.
CREATE VIEW page_cost_matters AS
SELECT (plan_of(query, '4') ->> 'Total Cost')::float8 > 2 * (plan_of(query, '1.1') ->> 'Total Cost')::float8 AS matters
FROM (VALUES ('SELECT * FROM planned WHERE scattered < 200')) AS q (query);
TABLE page_cost_matters;
SET dpics.min_scan_rows = 200000;
TABLE page_cost_matters;
RESET dpics.min_scan_rows;

DROP VIEW page_cost_matters;
DROP TABLE planned, picked, queries;
DROP FUNCTION way, plan_of;
