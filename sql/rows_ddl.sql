-- Triggers, DDL and kinds of tables, on rows in each state that they can be in, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/twins.sql
\set ECHO all

CREATE FUNCTION log_row() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
	INSERT INTO log VALUES (concat_ws(' ', TG_NAME, TG_OP), concat(OLD, NEW));
	RETURN coalesce(NEW, OLD);
END $$;
CREATE FUNCTION log_tables() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
	IF TG_OP <> 'INSERT' THEN INSERT INTO log SELECT 'old ' || TG_OP, o::text FROM old_rows AS o; END IF;
	IF TG_OP <> 'DELETE' THEN INSERT INTO log SELECT 'new ' || TG_OP, n::text FROM new_rows AS n; END IF;
	RETURN NULL;
END $$;
CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE TG_ARGV[0] USING coalesce(NEW.id, OLD.id);
	NEW.k := -NEW.k;
	RETURN CASE WHEN NEW.id % 7 = 0 THEN NULL ELSE coalesce(NEW, OLD) END;
END $$;

SELECT same($$
	SET CONSTRAINTS last DEFERRED;
	UPDATE t SET k = k + 1 WHERE id BETWEEN 45 AND 54;
	INSERT INTO t SELECT id + 600, k, v FROM source WHERE id <= 300;
	INSERT INTO t VALUES (1, 1), (0, 0) ON CONFLICT (id) DO UPDATE SET v = 'conflict';
	DELETE FROM t WHERE id % 50 = 0;
	SET CONSTRAINTS ALL IMMEDIATE;
	SELECT count(DISTINCT event), count(*) FROM log;
	SELECT * FROM log;
$$, $$
	CREATE TABLE log (event text, content text);
	CREATE TRIGGER early BEFORE INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION log_row();
	CREATE TRIGGER late AFTER INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION log_row();
	CREATE CONSTRAINT TRIGGER last AFTER INSERT OR UPDATE OR DELETE ON t DEFERRABLE
		FOR EACH ROW EXECUTE FUNCTION log_row();
	CREATE TRIGGER i AFTER INSERT ON t REFERENCING NEW TABLE new_rows EXECUTE FUNCTION log_tables();
	CREATE TRIGGER u AFTER UPDATE ON t REFERENCING OLD TABLE old_rows NEW TABLE new_rows EXECUTE FUNCTION log_tables();
	CREATE TRIGGER d AFTER DELETE ON t REFERENCING OLD TABLE old_rows EXECUTE FUNCTION log_tables();
$$);

-- Triggers that change or skip the row, and that change the table under the running statement.
SELECT same($$
	INSERT INTO t SELECT n, 1, 'new' FROM generate_series(601, 700) AS n;
	SELECT count(*), sum(k) FROM t WHERE v = 'seen';
	DELETE FROM t WHERE id IN (1, 2);
$$, $$
	CREATE TRIGGER i BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION meddle('UPDATE t SET v = ''seen'' WHERE id = $1 - 1');
	CREATE TRIGGER d BEFORE DELETE ON t FOR EACH ROW EXECUTE FUNCTION meddle('UPDATE t SET k = 0 WHERE id = $1');
$$);

SELECT same($$
	INSERT INTO t (id, k) VALUES (601, 4) RETURNING *;
	UPDATE t SET k = 21 WHERE id = 3 RETURNING id, twice;
	UPDATE t SET serial = 0;
	SELECT count(DISTINCT serial), sum(twice) FROM t;
$$, $$ALTER TABLE t ADD twice int GENERATED ALWAYS AS (k * 2) STORED, ADD serial int GENERATED ALWAYS AS IDENTITY$$);

SELECT same($$
	SET LOCAL ROLE regress_dpics_tenant;
	SELECT count(*) FROM t;
	UPDATE t SET v = 'mine' WHERE id < 20 RETURNING id;
	UPDATE t SET k = 4;
	INSERT INTO t VALUES (4, 3) ON CONFLICT (id) DO UPDATE SET v = 'theirs';
	DELETE FROM t;
	RESET ROLE;
$$, $$
	CREATE ROLE regress_dpics_tenant IN ROLE pg_read_all_data, pg_write_all_data;
	ALTER TABLE t ENABLE ROW LEVEL SECURITY;
	CREATE POLICY own ON t USING (k = 3);
$$);

-- Inheritance and partitions, mixed with heaps; rows move between partitions in both directions.
SELECT same($$
	INSERT INTO heir SELECT *, 'extra' FROM source WHERE id < 9;
	INSERT INTO heap_heir SELECT * FROM source WHERE id < 9;
	UPDATE t SET k = -k WHERE id = 5 RETURNING tableoid::regclass, k;
	DELETE FROM t WHERE id = 6;
	SELECT count(*) FROM ONLY t;
	SELECT * FROM t WHERE id < 9 FOR UPDATE;
$$, $$
	CREATE TABLE heir (extra text) INHERITS (t);
	CREATE TABLE heap_heir () INHERITS (t) USING heap;
$$);

SELECT same($$
	INSERT INTO whole SELECT id + 1000, k, v FROM source;
	UPDATE whole SET id = id + 2000 WHERE id BETWEEN 49 AND 51 OR id = 1050 RETURNING tableoid::regclass, id;
	UPDATE whole SET id = -id WHERE id IN (1150, 2050) RETURNING tableoid::regclass, length(v);
	INSERT INTO whole VALUES (5, 0), (1005, 0) ON CONFLICT (id) DO UPDATE SET k = -1 RETURNING *;
	SELECT * FROM whole;
$$, $$
	CREATE TABLE whole (LIKE t INCLUDING ALL) PARTITION BY RANGE (id);
	ALTER TABLE whole ATTACH PARTITION t FOR VALUES FROM (MINVALUE) TO (1000);
	CREATE TABLE turned (v text, gone int, k int, id int NOT NULL);
	ALTER TABLE turned DROP gone;
	ALTER TABLE whole ATTACH PARTITION turned FOR VALUES FROM (1000) TO (2000);
	CREATE TABLE rest PARTITION OF whole DEFAULT USING heap;
$$);

SELECT same($$
	CREATE MATERIALIZED VIEW m AS SELECT id, v FROM t WHERE k = 0;
	CREATE UNIQUE INDEX ON m (id);
	UPDATE t SET k = 0, v = 'changed' WHERE id < 30;
	REFRESH MATERIALIZED VIEW CONCURRENTLY m;
	SELECT * FROM m;
	DELETE FROM t WHERE id > 100;
	REFRESH MATERIALIZED VIEW m;
	SELECT * FROM m;
	REFRESH MATERIALIZED VIEW m WITH NO DATA;
	SELECT * FROM m;
$$);

-- Changes of the row's shape that rewrite nothing.
SELECT same($$
	CREATE TABLE before AS SELECT pg_relation_filenode('t');
	ALTER TABLE t ADD a int DEFAULT 5, ADD b text DEFAULT 'old' NOT NULL, ADD c date;
	ALTER TABLE t ALTER b SET DEFAULT 'new', DROP k, ALTER v TYPE varchar, ALTER v SET STORAGE external;
	ALTER TABLE t RENAME v TO w;
	INSERT INTO t (id) VALUES (601);
	UPDATE t SET a = a + 1 WHERE id = 2;
	SELECT * FROM t WHERE id IN (1, 2, 601);
	SELECT * FROM t;
	ALTER TABLE t ALTER w SET NOT NULL;
	ALTER TABLE t ADD CHECK (a = 5);
	ALTER TABLE t ADD CHECK (a >= 5), SET (fillfactor = 50);
	SELECT pg_relation_filenode = pg_relation_filenode('t') FROM before;
$$, alters => true);

-- Rewrites, with changes of this transaction before and after each.
SELECT number, same(format($$
	ALTER TABLE t ADD a int DEFAULT 5, DROP k;
	UPDATE t SET a = 6 WHERE id %% 25 = 0;
	DELETE FROM t WHERE id %% 7 = 0;
	%s;
	UPDATE t SET a = a + 1 WHERE id %% 10 = 0;
	SELECT * FROM via('Index Scan', 'SELECT count(*), sum(a), sum(length(v)) FROM t WHERE id > 0');
$$, command), alters => true)
FROM unnest(ARRAY[
	'ALTER TABLE t ALTER id TYPE bigint, ALTER v TYPE text USING v || id',
	'ALTER TABLE t ADD volatile boolean DEFAULT random() >= 0',
	'ALTER TABLE t SET ACCESS METHOD heap',
	'ALTER TABLE t SET ACCESS METHOD heap; ALTER TABLE t SET ACCESS METHOD dpics',
	'SET LOCAL enable_sort = off; CLUSTER t USING t_pkey',
	'SET LOCAL enable_indexscan = off; CLUSTER t USING t_pkey',
	'TRUNCATE t; INSERT INTO t VALUES (1); TRUNCATE t; INSERT INTO t VALUES (10)'])
	WITH ORDINALITY AS rewrites (command, number);

SELECT same($$
	UPDATE t SET k = -1 WHERE id % 25 = 0;
	ALTER TABLE t SET TABLESPACE d4;
	SELECT * FROM via('Index Scan', 'SELECT count(*), sum(k), sum(length(v)) FROM t WHERE id > 0');
$$, alters => true);

SELECT same($$
	CREATE INDEX backward ON t (id DESC);
	CLUSTER t USING backward;
	SELECT id FROM t LIMIT 1;
$$, alters => true);

SELECT same($$
	DELETE FROM t WHERE k = 9;
	ANALYZE t;
	SELECT reltuples FROM pg_class WHERE oid = 't'::regclass;
	SELECT attname, round(n_distinct::numeric, 2), round(null_frac * 540) FROM pg_stats WHERE (schemaname, tablename) = (current_schema, 't');
$$);

\set ECHO none
\i test/sql/twins_end.sql
