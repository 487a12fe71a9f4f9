-- No way leads a dpics table into a publication, and FOR ALL TABLES makes it read-only.
BEGIN;
SET client_min_messages = error;
SET dpics.default_tablespaces = 'd1,d2,d3';

CREATE SCHEMA coded;
CREATE SCHEMA shared;
CREATE TABLE coded.t (a int PRIMARY KEY) USING dpics;
INSERT INTO coded.t VALUES (1);
CREATE TABLE tree (a int) PARTITION BY LIST (a);
CREATE TABLE leaf PARTITION OF tree DEFAULT USING dpics;
CREATE TABLE listed (a int);
CREATE TABLE listed_tree (a int) PARTITION BY LIST (a);
CREATE TABLE listed_leaf PARTITION OF listed_tree FOR VALUES IN (0);
CREATE TABLE shared.h (a int);
CREATE TABLE unlisted (a int);
CREATE PUBLICATION p FOR TABLE listed, listed_tree, TABLES IN SCHEMA shared;

SELECT plan(28);
SELECT throws_ok(statement, '0A000', format('dpics table "%s" cannot be part of publication "%s"',
	culprit, publication), statement)
FROM (VALUES
	('CREATE PUBLICATION q FOR TABLE coded.t', 't', 'q'),
	('CREATE PUBLICATION q FOR TABLES IN SCHEMA coded', 't', 'q'),
	('CREATE PUBLICATION q FOR TABLE tree', 'leaf', 'q'),
	('ALTER PUBLICATION p ADD TABLE coded.t', 't', 'p'),
	('ALTER PUBLICATION p SET TABLES IN SCHEMA coded', 't', 'p'),
	('ALTER TABLE listed SET ACCESS METHOD dpics', 'listed', 'p'),
	('ALTER TABLE listed_leaf SET ACCESS METHOD dpics', 'listed_leaf', 'p'),
	('ALTER TABLE shared.h SET ACCESS METHOD dpics', 'h', 'p'),
	('ALTER TABLE coded.t SET SCHEMA shared', 't', 'p'),
	('ALTER TABLE tree SET SCHEMA shared', 'leaf', 'p'),
	('ALTER TABLE listed_tree ATTACH PARTITION coded.t DEFAULT', 't', 'p'),
	('ALTER TABLE listed_tree ATTACH PARTITION tree DEFAULT', 'leaf', 'p'),
	('CREATE TABLE n PARTITION OF listed_tree DEFAULT USING dpics', 'n', 'p'),
	('CREATE TABLE shared.n (a int) USING dpics', 'n', 'p')
) AS refused (statement, culprit, publication);
SELECT throws_ok('CREATE TABLE shared.n USING dpics AS SELECT 1', '0A000', NULL, 'nor with rows');
SELECT lives_ok('CREATE MATERIALIZED VIEW shared.m USING dpics AS SELECT 1',
	'a materialized view is never published');
SELECT lives_ok('INSERT INTO coded.t VALUES (2)', 'other publications leave a dpics table alone');

CREATE PUBLICATION everything FOR ALL TABLES;
SELECT throws_ok(statement, '0A000', NULL, 'under FOR ALL TABLES: ' || statement)
FROM unnest(ARRAY[
	'INSERT INTO coded.t VALUES (3)',
	'INSERT INTO coded.t VALUES (3) ON CONFLICT DO NOTHING',
	'INSERT INTO tree VALUES (3)',
	$$COPY coded.t FROM PROGRAM 'echo 3'$$,
	'UPDATE coded.t SET a = 3 WHERE a = 1',
	'DELETE FROM coded.t',
	'ALTER TABLE unlisted SET ACCESS METHOD dpics']) AS statement;
SELECT lives_ok('ALTER TABLE coded.t ALTER a TYPE bigint', 'a rewrite is no change');
SELECT lives_ok('REFRESH MATERIALIZED VIEW shared.m', 'nor is a refresh');
DROP PUBLICATION everything;
SELECT lives_ok('INSERT INTO coded.t VALUES (3)', 'writes resume when the publication goes');
SELECT results_eq('SELECT a::int FROM coded.t ORDER BY a', ARRAY[1, 2, 3], 'all rows are there');

SELECT * FROM finish();
ROLLBACK;
