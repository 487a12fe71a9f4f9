-- Indexes and constraints, on rows in each state that they can be in, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/twins.sql
\set ECHO all

-- Each kind of index: filled by a build where the rows are committed, and by inserts where not.
SELECT same($$
	SELECT * FROM via('Index Scan', 'SELECT * FROM t WHERE id BETWEEN 255 AND 257');
	SELECT * FROM via('Index Scan', 'SELECT id FROM t ORDER BY id DESC LIMIT 2');
	SELECT * FROM via('Index Only Scan', 'SELECT count(*), sum(id) FROM t WHERE id > 100');
	SELECT * FROM via('Bitmap Heap Scan', 'SELECT * FROM t WHERE id < 3 OR id > 250');
	UPDATE t SET id = -id WHERE k = 6;
	SELECT * FROM via('Index Only Scan', 'SELECT count(*), sum(id) FROM t WHERE id > 100');
	SELECT * FROM via('Bitmap Heap Scan', 'SELECT count(*) FROM t WHERE id > 100');
$$);

SELECT method, same(format($$
	SELECT * FROM via('Bitmap Heap Scan', 'SELECT count(*), sum(id) FROM t WHERE %1$s');
	UPDATE t SET k = 3 WHERE id %% 50 = 0;
	DELETE FROM t WHERE id < 100;
	SELECT * FROM via('Bitmap Heap Scan', 'SELECT count(*), sum(id) FROM t WHERE %1$s');
$$, condition), format('CREATE INDEX ON t USING %s %s', method, definition))
FROM (VALUES
	('btree', '((k + 1)) INCLUDE (k) WHERE k > 1', 'k + 1 = 4 AND k > 1'),
	('hash', '(k)', 'k = 3'),
	('gin', '((ARRAY[k, -id])) WITH (fastupdate = off)', 'ARRAY[k, -id] @> ARRAY[3]'),
	('gist', '(point(k, id))', 'point(k, id) <@ box(point(3, 0), point(3, 600))'),
	('spgist', '(int4range(k, k + 1))', 'int4range(k, k + 1) @> 3'),
	('brin', '(k) WITH (pages_per_range = 1)', 'k = 3')) AS kinds (method, definition, condition);

SELECT same($$
	SELECT * FROM via('Index Scan', 'SELECT id FROM t ORDER BY point(id, 0) <-> point(256.2, 0) LIMIT 3');
$$, $$CREATE INDEX ON t USING gist (point(id, 0))$$);

-- Builds leave out what this transaction has deleted, and find duplicates among the rest.
SELECT same($$
	CREATE UNIQUE INDEX ON t (k);
	DELETE FROM t WHERE id > 10;
	UPDATE t SET v = 'new' WHERE id = 3;
	CREATE UNIQUE INDEX ON t (k);
	REINDEX TABLE t;
	SELECT * FROM via('Index Scan', 'SELECT * FROM t WHERE k = 3');
	INSERT INTO t VALUES (11, 3);
$$, alters => true);

-- Unique constraints, immediate and deferred.
SELECT same($$
	INSERT INTO t VALUES (600, 0, 'old key');
	INSERT INTO t SELECT 601 + n % 300, 0 FROM generate_series(0, 300) AS n;
	INSERT INTO t VALUES (601, 0, 'V9');
	INSERT INTO t VALUES (601, 0, 'V9') ON CONFLICT (lower(left(v, 32))) DO UPDATE SET k = -1 RETURNING *;
$$, $$CREATE UNIQUE INDEX ON t (lower(left(v, 32)))$$);

SELECT same($$
	UPDATE t SET id = id + 1;
	INSERT INTO t VALUES (2, 0, 'twice');
	SET CONSTRAINTS t_pkey DEFERRED;
	INSERT INTO t VALUES (2, 0, 'twice');
	SET CONSTRAINTS t_pkey IMMEDIATE;
	DELETE FROM t WHERE v = 'v1';
	SET CONSTRAINTS t_pkey IMMEDIATE;
$$, $$ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (id) DEFERRABLE$$);

SELECT same($$
	INSERT INTO t VALUES (601, -10);
	INSERT INTO t VALUES (601, 0), (602, -10);
	INSERT INTO t VALUES (601, -10), (602, 0) ON CONFLICT DO NOTHING RETURNING id;
	UPDATE t SET k = k + 20 WHERE id = 5;
	UPDATE t SET v = 'same range' WHERE id = 5;
$$, $$ALTER TABLE t ADD EXCLUDE USING gist (int4range(id * 20 + k, id * 20 + k + 11) WITH &&)$$);

-- A row's later updates make their own entries in plain B-trees, and leave all others to the executor.
SELECT definition, same(format($$
	UPDATE t SET v = 'first' WHERE id IN (3, 14, 50);
	UPDATE t SET k = 7 - k WHERE id IN (3, 14, 50);
	UPDATE t SET v = 'third' WHERE id IN (3, 14, 50);
	SELECT * FROM via('Index Scan', 'SELECT * FROM t WHERE id IN (3, 14, 50)');
	SELECT * FROM via('Bitmap Heap Scan', 'SELECT count(*), sum(id) FROM t WHERE %s');
	INSERT INTO t VALUES (14);
	UPDATE t SET id = 4 WHERE id = 3;
$$, condition), 'CREATE INDEX ON t ' || definition)
FROM (VALUES
	('(k, id) INCLUDE (v) WITH (fillfactor = 50)', 'k = 4'),
	('((k + 1))', 'k + 1 = 5'),
	('(id) WHERE k = 4', 'k = 4'),
	('USING brin (k) WITH (pages_per_range = 1)', 'k = 4')) AS kinds (definition, condition);

SELECT same($$
	UPDATE t SET tag = id WHERE id IN (3, 4);
	UPDATE t SET tag = 4 WHERE id = 3;
$$, $$ALTER TABLE t ADD tag int, ADD EXCLUDE USING btree (tag WITH =)$$, alters => true);

SELECT same($$
	SET CONSTRAINTS ALL DEFERRED;
	UPDATE t SET id = 4, v = 'twice' WHERE id = 3;
	UPDATE t SET k = 0 WHERE v = 'twice';
	SET CONSTRAINTS ALL IMMEDIATE;
	DELETE FROM t WHERE v = 'twice';
$$, $$ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (id) DEFERRABLE$$);

-- Foreign keys to the table, with each action.
SELECT same($$
	INSERT INTO child SELECT id, id + 100, id + 200 FROM generate_series(1, 60) AS id;
	INSERT INTO child VALUES (601);
	DELETE FROM t WHERE id = 1;
	UPDATE t SET id = -id WHERE id IN (2, 50);
	DELETE FROM t WHERE id = 103;
	DELETE FROM t WHERE id = 204;
	UPDATE t SET v = 'no key' WHERE id = 204;
	SELECT * FROM child WHERE cascades < 5;
$$, $$
	CREATE TABLE child (cascades int REFERENCES t ON DELETE CASCADE ON UPDATE CASCADE,
		nulls int REFERENCES t ON DELETE SET NULL, holds int REFERENCES t);
$$);

-- Foreign keys from it, and from it to itself.
SELECT same($$
	INSERT INTO t VALUES (601, 10);
	UPDATE parent SET k = 13 WHERE k = 3;
	DELETE FROM parent WHERE k = 4;
	SELECT count(*), sum(k) FROM t;
$$, $$
	CREATE TABLE parent AS SELECT generate_series(0, 9) AS k;
	ALTER TABLE parent ADD PRIMARY KEY (k);
	ALTER TABLE t ADD FOREIGN KEY (k) REFERENCES parent ON DELETE CASCADE ON UPDATE CASCADE;
$$);

SELECT same($$
	INSERT INTO t SELECT n, 0, 'chain', nullif(n + 1, 901) FROM generate_series(601, 900) AS n;
	SET CONSTRAINTS ALL DEFERRED;
	INSERT INTO t VALUES (1000, 0, 'deferred', 1001);
	SET CONSTRAINTS ALL IMMEDIATE;
	INSERT INTO t VALUES (1001, 0, 'in time', 256);
	SET CONSTRAINTS ALL IMMEDIATE;
	DELETE FROM t WHERE id IN (256, 620);
	SELECT count(*) FROM t;
$$, $$ALTER TABLE t ADD next int REFERENCES t ON DELETE CASCADE DEFERRABLE$$);

\set ECHO none
\i test/sql/twins_end.sql
