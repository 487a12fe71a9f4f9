-- The quals of the scan node, against a heap.
\set ECHO none
\getenv top PG_ABS_SRCDIR
\cd :top
\i test/sql/nodes.sql
\set ECHO all

-- Each odd value has a stripe of its own, for the bounds.  One more has them all, and one has a
-- few that are common.  The last rows are unsealed.
CREATE FUNCTION sweep(type text, samples text[], other_type text DEFAULT NULL, others text[] DEFAULT NULL,
	operators text[] DEFAULT '{<,<=,=,<>,>=,>}') RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
	sample text;
	tried int;
	wrong text[];
BEGIN
	samples := samples || NULL::text;
	CALL on_both(format('CREATE TABLE v (id serial, x %s)', type));
	FOREACH sample IN ARRAY samples LOOP
		CALL on_both(format('INSERT INTO v (x) VALUES (%L), (%1$L)', sample));
	END LOOP;
	CALL on_both(format('INSERT INTO v (x) SELECT unnest(%L::text[])::%s', samples, type));
	CALL on_both(format('INSERT INTO v (x) SELECT (%L::text[])[1 + i %% 3]::%s FROM generate_series(1, 40) AS i',
		samples, type));
	SET LOCAL dpics.direct_write_threshold = '1MB';
	CALL on_both(format('INSERT INTO v (x) SELECT unnest(%L::text[])::%s', samples[:2], type));
	SET LOCAL dpics.direct_write_threshold = 0;

	WITH operands AS (
		SELECT format('%L::%s', o, coalesce(other_type, type)) AS operand, n
		FROM unnest(coalesce(others, samples)) WITH ORDINALITY AS u (o, n)),
	quals (qual) AS (
		SELECT format(CASE WHEN n % 2 = 0 OR op ~ 'LIKE' THEN 'x %1$s %2$s' ELSE '%2$s %1$s x' END, op, operand)
		FROM operands, unnest(operators) AS op
		UNION ALL
		SELECT format('x %s (ARRAY[%s])', op, string_agg(operand, ', '))
		FROM operands, unnest('{= ANY,<> ALL}'::text[]) AS op WHERE '=' = ANY (operators) GROUP BY op, n % 3)
	SELECT count(*), array_agg(qual) FILTER (WHERE answer('heap', query) <> answer('ours', query) OR
		answer('heap', query) LIKE 'error%')
	INTO tried, wrong FROM quals, concat('SELECT id FROM v WHERE ', qual) AS query;

	RETURN NEXT format('%s, %s quals', node_of('TABLE v'), tried);
	RETURN QUERY SELECT 'BUT ' || unnest(wrong);
	CALL on_both('DROP TABLE v');
END $$;

SELECT sweep('int2', '{0,1,-1,32767,-32768}', 'int8', '{0,-1,32767,32768,-32768,9223372036854775807,-9223372036854775808}');
SELECT sweep('int8', '{0,1,-1,9223372036854775807,-9223372036854775808}');
SELECT sweep('oid', '{0,1,2147483648,4294967295}');
SELECT sweep('bool', '{t,f,t}');
SELECT sweep('float8', '{0,-0,-1.5,1e-320,NaN,-NaN,Infinity,-Infinity}');
SELECT sweep('float4', '{0.1,-0,-2,NaN,-NaN,Infinity,-Infinity}', 'float8', '{0.1,0,-2,-3,1e300,NaN,-Infinity}');
SELECT sweep('numeric', '{1.50,-1.50,0.00,1.5,1e-20,99999999999999999,1e400,NaN,Infinity,-Infinity}');
SELECT sweep('numeric(6, 2)', '{1.50,-1.50,0,9999.99}', 'numeric', '{1.5,1.499,1.501,-1.499,-1.501,-1e-30,1e17,-1e30,NaN}');

-- Clocks went forward at 02:00 on 8 March, and back on 1 November.
SET timezone = 'America/New_York';
SELECT sweep('date', '{2026-03-08,2026-03-09,4714-11-24 BC,5874897-12-31,infinity,-infinity}', 'timestamp',
	'{2026-03-08,2026-03-08 00:00:01,294276-12-31 23:59,4714-11-24 BC,infinity,-infinity}');
SELECT sweep('date', '{2026-03-08,2026-03-09,5874897-12-31,infinity,-infinity}', 'timestamptz',
	'{2026-03-08,2026-03-09 04:00+00,2026-03-09 05:00+00,infinity,-infinity}');
SELECT sweep('timestamp', '{2026-03-08,2026-03-08 00:00:01,294276-12-31,infinity,-infinity}', 'date',
	'{2026-03-08,5874897-12-31,infinity,-infinity}');
SELECT sweep('timestamp', '{2026-03-08 01:59,2026-03-08 02:30,2026-03-08 03:00,2026-03-08 03:30}', 'timestamptz');
SELECT sweep('timestamptz', '{2026-11-01 05:30+00,2026-11-01 06:30+00,infinity}', 'timestamp', '{2026-11-01 01:30,infinity}');
RESET timezone;

SELECT sweep('text COLLATE "C"', ARRAY['abcdefgh', 'abcdefghi', '', 'a', 'a ', repeat('long', 2000)], 'text');
SELECT sweep('varchar(9)', '{abcdefgh,abcdefghi,"",a,"a "}', 'text');
SELECT sweep('bpchar', '{a,"a ","a         ","","  ","a b",abcdefghi}');
SELECT sweep('bytea', ARRAY['\x00', '\x', '\x0000', '\xff', '\x0102030405060708', '\x010203040506070800']);
SELECT sweep('uuid', '{00000000-0000-0000-0000-000000000001,00000000-0000-0000-0000-000000000002,ffffffff-0000-0000-0000-000000000000}');
SELECT sweep('inet', '{10.0.0.1,10.0.0.1/8,10.0.0.2,::1,::ffff:10.0.0.1}');
SELECT sweep('interval', '{1 day,24:00,-1 month,0}');
CREATE TYPE nodes.mood AS ENUM ('sad', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
SELECT sweep('mood', '{sad,calm,glad}');
CREATE DOMAIN nodes.price AS numeric(6, 2);
SELECT sweep('price', '{1.50,-1.50,0}');
SELECT sweep('text', ARRAY['abab', 'a%b', '', 'ab', 'a\b', repeat('a', 40) || 'b', 'ab' || repeat('-', 40), repeat('long', 2000)], 'text',
	ARRAY['', '%', '%%', 'ab', 'ab%', '%ab', 'ab%ab', '%ab%ab%', 'ab%b', '%aab%', '%ab--%', '%a%%b%', 'a_b', 'a\%b', '%\\%',
		'aaaaaaaaa%', '%glo%', NULL],
	'{LIKE,NOT LIKE}');

CALL on_both($$
	CREATE TABLE t AS
	SELECT id, id % 10 AS k, nullif(id % 7, 0)::int8 AS n, (id / 8.0)::numeric(9, 2) AS price,
		(id % 300)::numeric(9, 2) AS cost, nullif(id % 3, 2) = 0 AS flag,
		(ARRAY['one', '2', '3', NULL])[1 + id % 4] AS word, md5(id::text) AS note
	FROM generate_series(1, 3000) AS id;
	ANALYZE t$$);

-- Nulls, lists, AND and OR, and two columns.
SELECT same($$
	SELECT id FROM t WHERE n IS NULL AND word IS NOT NULL AND NOT flag;
	SELECT id FROM t WHERE flag IS NOT TRUE AND (flag IS UNKNOWN OR k = 1);
	SELECT id FROM t WHERE flag OR NOT (n > 2 AND word IN ('2', '3') OR price < 100);
	SELECT id FROM t WHERE n <> ALL ('{}') AND word <> ALL ('{}');
	SELECT id FROM t WHERE n = ANY ('{}') OR n NOT IN (1, NULL) OR n = ANY (NULL);
	SELECT id FROM t WHERE n IN (1, NULL, 1, 5) AND k > ANY ('{3,7}');
	SELECT id FROM t WHERE k < n AND price >= cost AND word <> note;
	SELECT id FROM t WHERE price = cost OR k = n;
	SELECT id FROM t WHERE coalesce(word, 'none') ~ 'one' AND upper(word) IS NULL;
	SELECT id FROM t WHERE t IS NOT NULL;
$$);

-- No error comes of a row that an earlier qual rejects, or of one beyond the LIMIT.  None is hidden.
SELECT same($$
	SELECT id FROM t WHERE k <> 0 AND 10 / k = 5;
	SELECT id FROM t WHERE word <> 'one' AND word::int = 2;
	SELECT id FROM t WHERE 10 / (id - 5) < 0 LIMIT 4;
	SELECT id FROM t WHERE 10 / (id - 5) < 0 LIMIT 5;
	SELECT id FROM t WHERE word::int > 0 LIMIT 2;
	SELECT id FROM t WHERE id < 0 AND k = (SELECT 1 / min(k) FROM t);
	SELECT id FROM t WHERE id < 2 AND k = (SELECT 1 / min(k) FROM t);
	SELECT id FROM t WHERE k < (SELECT 1 / min(k) FROM t) AND id < 0;
	SELECT id FROM t WHERE id = 1 OR k = (SELECT 1 / min(k) FROM t) LIMIT 1;
	SELECT id FROM t WHERE word NOT LIKE 'o\' LIMIT 2;
	SELECT id FROM t WHERE word LIKE 'o\' LIMIT 2;
	SELECT id FROM t WHERE word ~ 'none' AND k = (SELECT 1 / min(k) FROM t);
	SELECT id FROM t WHERE word ~ 'none' AND word LIKE 'o\';
	SELECT id FROM t WHERE word LIKE 'o\' AND id < 0;
$$);

-- A volatile function is called as often as for a heap, even on a column with few values.
CALL on_both('CREATE SEQUENCE calls');
SELECT answer(schema, $$SELECT id FROM t WHERE k > 4 AND word || nextval('calls') LIKE 'one%' LIMIT 7$$),
	currval(schema || '.calls')
FROM unnest('{heap,ours}'::text[]) AS schema;

-- Skipping.  Each of three more stripes has a range of ids, and several chunks.
CALL on_both($$
	INSERT INTO t SELECT id + 3000, k, n, price + 1000, cost, flag, word, 'x' || note FROM t WHERE id <= 3000;
	INSERT INTO t SELECT id + 6000, k, NULL, price + 2000, cost, flag, word, 'y' || note FROM t WHERE id <= 3000;
	INSERT INTO t SELECT id + 9000, k, n, price + 3000, cost, flag, word, 'z' || note FROM t WHERE id <= 3000;
	ANALYZE t$$);
SELECT qual, counted(run, 'Stripes Read'), counted(run, 'Stripes Skipped'),
	counted(run, 'Chunks Read') + counted(run, 'Chunks Cached') < counted(run, 'Chunks Skipped') / 5 AS few_chunks,
	answer('ours', query) = answer('heap', query)
FROM unnest(ARRAY['id = 4000', 'id IN (5, 11000)', 'id < 5 OR id > 11990', 'id + 0 = 4000', 'price BETWEEN 1100 AND 1100.5',
		$$note LIKE 'y%'$$, 'n IS NOT NULL', 'id = (SELECT 11000)', $$id > length(current_user) + 20000$$, 'k = 3',
		$$note ~ '^x' AND id = 4000$$, 'id % 2 = 0 AND id IN (4000, 4001, 4002, 4003, 4004)']) AS qual,
	concat('SELECT id FROM t WHERE ', qual) AS query, run_of(query) AS run;

-- The lines of EXPLAIN's text, which only BUFFERS brings.
CREATE FUNCTION nodes.lines(options text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
	RETURN QUERY EXECUTE format('EXPLAIN (%s) SELECT id FROM t WHERE id = 4000', options);
END $$;
SELECT options, regexp_replace(line, '\d+', 'N', 'g')
FROM unnest('{"ANALYZE, BUFFERS","ANALYZE, BUFFERS OFF",BUFFERS}'::text[]) AS options, lines(options) AS line
WHERE line ~ 'Stripes|Chunks|Removed';

-- Row security comes first.  A qual that is not leakproof neither sees hidden rows nor skips by them.
CREATE ROLE regress_node_reader;
CREATE FUNCTION nodes.peek(id int) RETURNS boolean LANGUAGE plpgsql IMMUTABLE COST 0.001 AS $$
BEGIN
	ASSERT id % 10 = 3, 'a hidden row';
	RETURN true;
END $$;
CALL on_both($$
	CREATE VIEW shown WITH (security_barrier) AS SELECT * FROM t WHERE k = 3;
	GRANT SELECT ON t, shown TO regress_node_reader;
	ALTER TABLE t ENABLE ROW LEVEL SECURITY;
	CREATE POLICY some_rows ON t USING (k = 3)$$);
SET ROLE regress_node_reader;
SELECT same($$
	SELECT id FROM t WHERE peek(id) AND id < 50;
	SELECT id FROM shown WHERE peek(id) AND id < 50;
	SELECT count(*), sum(id) FROM t WHERE price < 100;
	SELECT count(*) FILTER (WHERE peek(id)) FROM t;
$$);
SELECT counted(run_of('SELECT id FROM t WHERE id < 100'), 'Stripes Skipped'),
	counted(run_of('SELECT id FROM t WHERE price < 100'), 'Stripes Skipped');
RESET ROLE;

-- The planner counts on skipping only where it will happen: not behind a late qual, nor for rows with heads.
CREATE INDEX ON t (id);
SELECT node_of('SELECT sum(k) FROM t WHERE id BETWEEN 4000 AND 6000'),
	node_of('SELECT sum(k) FROM t WHERE id BETWEEN 4000 AND 6000 AND coalesce(flag, true)');
BEGIN;
SELECT count(*) FROM (SELECT FROM t FOR SHARE) AS locked;
SELECT node_of('SELECT sum(k) FROM t WHERE id BETWEEN 4000 AND 6000');
COMMIT;

DROP SCHEMA heap, ours, nodes CASCADE;
DROP ROLE regress_node_reader;
