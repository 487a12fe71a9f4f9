-- For the pg_regress files node_*, which include this at their start and drop the schemas at their end.
-- Each table is there twice under one name: in the schema "heap", and in "ours", which is searched.

SET client_min_messages = warning;
SET dpics.default_tablespaces = 'd1,d2,d3';
SET dpics.default_parity = 1;
SET dpics.direct_write_threshold = 0;
SET dpics.min_scan_rows = 0;
SET max_parallel_workers_per_gather = 0;
SET jit = off;
\pset format unaligned
\pset tuples_only on

CREATE SCHEMA heap;
CREATE SCHEMA ours;
CREATE SCHEMA nodes;
GRANT USAGE ON SCHEMA heap, ours, nodes TO PUBLIC;
SET search_path = nodes;

CREATE PROCEDURE on_both(script text) LANGUAGE plpgsql SET search_path = nodes AS $$
BEGIN
	SET LOCAL search_path = heap, nodes;
	SET LOCAL default_table_access_method = heap;
	EXECUTE script;
	SET LOCAL search_path = ours, nodes;
	SET LOCAL default_table_access_method = dpics;
	EXECUTE script;
	SET LOCAL default_table_access_method = heap;
END $$;

-- The rows of a query in their order, or their number and hash; or its error.
CREATE FUNCTION answer(schema text, query text) RETURNS text LANGUAGE plpgsql SET search_path = nodes AS $$
DECLARE
	found_rows bigint;
	shown text;
BEGIN
	PERFORM set_config('search_path', schema || ', nodes', true);
	EXECUTE format('WITH q AS MATERIALIZED (%s) SELECT count(*), string_agg(q::text, '' '') FROM q', query)
		INTO found_rows, shown;
	RETURN CASE WHEN shown IS NULL THEN 'no rows' WHEN length(shown) <= 100 THEN shown
		ELSE format('%s rows, hash %s', found_rows, left(md5(shown), 8)) END;
EXCEPTION WHEN OTHERS THEN
	RETURN 'error: ' || SQLERRM;
END $$;

CREATE FUNCTION plan(query text, options text DEFAULT 'COSTS OFF') RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE format('EXPLAIN (FORMAT JSON, %s) %s', options, query) INTO plan;
	RETURN plan;
END $$;

-- The highest node of dpics in a query's plan.
CREATE FUNCTION node_of(query text) RETURNS text
	RETURN coalesce(substring(plan(query)::text FROM 'dpics (aggregate|count)'),
		substring(plan(query)::text FROM 'dpics (scan)'), 'plain');

CREATE FUNCTION run_of(query text) RETURNS jsonb RETURN plan(query, 'ANALYZE, BUFFERS');

-- The sum of a property over the nodes of a run.  Only the counts of one run add up: a full cache
-- may take a chunk in at any run, or drop it.
CREATE FUNCTION counted(run jsonb, property text) RETURNS numeric
	RETURN (SELECT sum(n::numeric) FROM jsonb_path_query(run,
		format('strict $.**.%s', to_json(property))::jsonpath, silent => true) AS n);

CREATE FUNCTION answer_without_node(query text) RETURNS text SET dpics.enable_scan = off
	RETURN answer('ours', query);

-- For each query, its node and the heap's answer; and the answers with and without the node if they differ.
CREATE FUNCTION same(script text) RETURNS SETOF text LANGUAGE sql AS $$
	SELECT concat(line, ', ', node_of(query), ': ', heap,
		' BUT with the node: ' || nullif(answer('ours', query), heap),
		' BUT without: ' || nullif(answer_without_node(query), heap))
	FROM regexp_split_to_table(btrim(script, E' \t\n;'), ';\n\s*') WITH ORDINALITY AS s (query, line),
		answer('heap', query) AS heap
$$;

SET search_path = ours, nodes;
