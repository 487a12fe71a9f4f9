-- For the pg_regress files rows_*: one table t in each state that rows can be in, and a heap twin.
-- A file includes this at its start, and twins_end.sql at its end.

SET client_min_messages = warning;
SET dpics.default_tablespaces = 'd1,d2,d3';
SET dpics.default_parity = 1;
\pset format unaligned
\pset tuples_only on

CREATE SCHEMA twins;
SET search_path = twins, public;

-- Three groups of rows, with nulls and with values longer than a page.
CREATE VIEW source AS
SELECT id, id % 10 AS k,
	CASE id % 100 WHEN 7 THEN NULL WHEN 50 THEN repeat(md5(id::text), 400) ELSE 'v' || id END AS v
FROM generate_series(1, 600) AS id;

-- Each state is a schema.  Those that are not "committed" get their rows anew for each script.
CREATE TABLE states (state text, method text, threshold text, committed boolean) USING heap;
INSERT INTO states VALUES
	('heap', 'heap', '1MB', true),
	('unsealed', 'dpics', '1MB', true),
	('sealed', 'dpics', '0', true),
	('sealing', 'dpics', '1MB', true),	-- in a stripe, and still in the unsealed heap
	('loaded', 'dpics', '2kB', false),	-- by this transaction, across the threshold
	('buffered', 'dpics', '0', false);	-- by a statement that is still running

SELECT format('CREATE SCHEMA %I', state),
	format('CREATE TABLE %I.t (id int PRIMARY KEY, k int, v text) USING %I
		WITH (autovacuum_enabled = off)', state, method),
	format('SET dpics.direct_write_threshold = %L', threshold),
	format('INSERT INTO %I.t SELECT * FROM source WHERE %L', state, committed)
FROM states \gexec
RESET dpics.direct_write_threshold;
VACUUM sealed.t;
BEGIN;
TRUNCATE sealing.t;
INSERT INTO sealing.t TABLE source;
SELECT dpics_seal('sealing.t') \gset
COMMIT;

-- The sorted rows of a statement, or their number and hash; its row count; or its SQLSTATE.
CREATE FUNCTION answer(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	one record;
	found_rows text[] := '{}';
	shown text;
BEGIN
	IF statement !~ '^(SELECT|WITH|FETCH)|RETURNING' THEN
		EXECUTE statement;
		GET DIAGNOSTICS shown = ROW_COUNT;
		RETURN CASE WHEN statement ~ '^(INSERT|UPDATE|DELETE|MERGE)' THEN shown ELSE 'ok' END;
	END IF;
	FOR one IN EXECUTE statement LOOP
		found_rows := found_rows || one::text;
	END LOOP;
	shown := (SELECT string_agg(r, ' ' ORDER BY r COLLATE "C") FROM unnest(found_rows) AS r);
	RETURN CASE WHEN shown IS NULL THEN 'no rows' WHEN length(shown) <= 80 THEN shown
		ELSE format('%s rows, hash %s', cardinality(found_rows), left(md5(shown), 8)) END;
EXCEPTION WHEN OTHERS THEN
	RETURN 'error ' || SQLSTATE;
END $$;

-- A statement of a script ends with a semicolon at the end of a line.
CREATE FUNCTION statements(script text) RETURNS text[]
	RETURN array_remove(regexp_split_to_array(btrim(script, E' \t\n'), ';(\n\s*|$)'), '');

CREATE FUNCTION answers(script text) RETURNS text[] LANGUAGE plpgsql AS $$
BEGIN
	PERFORM set_config('session_replication_role', 'origin', true);
	RETURN ARRAY(SELECT answer(s) FROM unnest(statements(script) || 'SELECT * FROM t'::text) AS s);
END $$;

-- Leaves no trace.  The setup comes before the rows that are not committed, which fire no trigger.
CREATE FUNCTION answers_in(s states, setup text, script text, OUT result text[])
LANGUAGE plpgsql AS $$
DECLARE
	statement text;
BEGIN
	PERFORM set_config('search_path', s.state || ', twins, public', true),
		set_config('default_table_access_method', s.method, true),
		set_config('dpics.direct_write_threshold', s.threshold, true);
	SET CONSTRAINTS ALL IMMEDIATE;
	FOREACH statement IN ARRAY statements(setup) LOOP
		EXECUTE statement;
	END LOOP;

	PERFORM set_config('session_replication_role', 'replica', true);
	IF s.state = 'buffered' THEN
		WITH load AS (INSERT INTO t (id, k, v) TABLE source RETURNING 1)
		SELECT answers(script) INTO result FROM (SELECT count(*) FROM load) AS all_of_it;
	ELSE
		INSERT INTO t (id, k, v) SELECT * FROM source WHERE NOT s.committed;
		result := answers(script);
	END IF;
	RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
END $$;

-- Show the heap's answer to each statement, and each state that answers otherwise or ends with
-- other rows.  PostgreSQL alters no table that a statement is writing to: hence "alters".
CREATE FUNCTION same(script text, setup text DEFAULT '', alters boolean DEFAULT false)
RETURNS SETOF text LANGUAGE sql AS $$
	WITH got AS MATERIALIZED (
		SELECT state, line, answer
		FROM states AS s, unnest(answers_in(s, setup, script)) WITH ORDINALITY AS a (answer, line)
		WHERE state <> 'buffered' OR NOT alters)
	SELECT line || ': ' || CASE state WHEN 'heap' THEN '' ELSE 'BUT ' || state || ': ' END || got.answer
	FROM got JOIN (SELECT line, answer FROM got WHERE state = 'heap') AS heap USING (line)
	WHERE got.answer <> heap.answer OR
		(state = 'heap' AND got.answer <> 'ok' AND line <= cardinality(statements(script)))
	ORDER BY line, state <> 'heap', state
$$;

-- Run a query, with only one kind of scan allowed, if its plan has this node.
CREATE FUNCTION via(node text, query text) RETURNS SETOF text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_indexscan = off SET enable_indexonlyscan = off
SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
	plan json;
BEGIN
	PERFORM set_config('enable_seqscan', (node = 'Gather')::text, true),
		set_config('enable_indexscan', (node LIKE 'Index%')::text, true),
		set_config('enable_indexonlyscan', (node = 'Index Only Scan')::text, true),
		set_config('enable_bitmapscan', (node = 'Bitmap Heap Scan')::text, true);
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	IF strpos(plan::text, '"Node Type": ' || to_json(node)) = 0 THEN
		RETURN NEXT 'not by ' || node;
	END IF;
	RETURN QUERY EXECUTE format('SELECT translate(q::text, '',()'', '';'') FROM (%s) AS q', query);
END $$;
