-- The plan node for count(*): where it applies, and that it agrees with counting row by row.
SET dpics.warn_shared_device = off;
SET max_parallel_workers_per_gather = 0;
CREATE TABLE counted (id int, note text) USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1);
INSERT INTO counted SELECT i, md5(i::text) FROM generate_series(1, 120000) AS i;

CREATE FUNCTION uses_node(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
	plan text;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT JSON, VERBOSE) ' || query INTO plan;
	RETURN plan LIKE '%dpics count%';
END $$;

SELECT query, uses_node(query) FROM (VALUES
	('SELECT count(*) FROM counted'),
	('SELECT count(*) + 1, count(*) FROM (TABLE counted) AS c'),
	('SELECT count(note) FROM counted'),
	('SELECT count(*), max(id) FROM counted'),
	('SELECT count(*) FILTER (WHERE id > 5) FROM counted'),
	('SELECT count(*) FROM counted WHERE id > 5'),
	('SELECT count(*) FROM counted WHERE now() IS NULL'),
	('SELECT count(*) FROM counted GROUP BY ()'),
	('SELECT count(*) FROM counted HAVING count(*) < 0'),
	('SELECT count(*) FROM counted TABLESAMPLE SYSTEM (99)'),
	('SELECT count(*) FROM counted, (VALUES (1), (2)) AS v')) AS q (query);

CREATE VIEW both_counts AS
SELECT (SELECT count(*) FROM counted) AS by_node, (SELECT count(id) FROM counted) AS by_row;
TABLE both_counts;

BEGIN;
DECLARE before CURSOR FOR TABLE both_counts;
DELETE FROM counted WHERE id % 1000 = 0 AND id > 60000;
UPDATE counted SET note = NULL WHERE id = 70001;
INSERT INTO counted VALUES (0);
TABLE both_counts;
FETCH before;
ROLLBACK;

-- Scanned again for each outer row, and fetched backward.
SELECT i, (SELECT count(*) + i FROM counted) FROM generate_series(1, 2) AS i;
SELECT count(*), generate_series(1, 2), sum(count(*)) OVER () FROM counted;
BEGIN;
DECLARE scrolling SCROLL CURSOR FOR SELECT count(*) FROM counted;
FETCH ALL scrolling;
FETCH BACKWARD scrolling;
COMMIT;

-- Rights, row security and children all have their say.
CREATE ROLE regress_counter;
SET ROLE regress_counter;
SELECT count(*) FROM counted;
RESET ROLE;
GRANT SELECT ON counted TO regress_counter;
ALTER TABLE counted ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON counted USING (id <= 10);
SET ROLE regress_counter;
SELECT count(*) FROM counted;
RESET ROLE;
CREATE TABLE counted_child () INHERITS (counted);
INSERT INTO counted_child VALUES (0);
SELECT (SELECT count(*) FROM counted) AS with_child, (SELECT count(*) FROM ONLY counted) AS alone;

DROP VIEW both_counts;
DROP TABLE counted_child, counted;
DROP FUNCTION uses_node;
DROP ROLE regress_counter;
