-- Who may check, repair and see what; bad parameters; and how the objects are declared.
SELECT no_plan();

CREATE ROLE audit_owner;
CREATE ROLE audit_heir IN ROLE audit_owner;
CREATE ROLE audit_scanner IN ROLE pg_stat_scan_tables;
CREATE ROLE audit_writer;
CREATE ROLE audit_stranger;

SET dpics.direct_write_threshold = 0;
CREATE TABLE parent (id int) PARTITION BY RANGE (id);
CREATE TABLE t PARTITION OF parent DEFAULT USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1);
CREATE TABLE hidden USING dpics WITH (tablespaces = 'd4,d5', parity = 1) AS SELECT 1 AS id;
CREATE TABLE heap (id int PRIMARY KEY);
CREATE VIEW view AS SELECT 1;
INSERT INTO t VALUES (1);
ALTER TABLE parent OWNER TO audit_owner;
ALTER TABLE t OWNER TO audit_owner;
GRANT ALL ON parent, t TO audit_writer;
SELECT min(stripe) AS stripe FROM dpics_shards('t') \gset

-- The SQLSTATE of a command that a role runs, or else its first value.
CREATE FUNCTION answer(who name, command text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	result text;
BEGIN
	EXECUTE format('SET LOCAL ROLE %I', who);
	IF command LIKE '%dpics_rewrite%' THEN
		EXECUTE command;
	ELSE
		EXECUTE command INTO result;
	END IF;
	RESET ROLE;
	RETURN coalesce(result, 'done');
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE;
END $$;

CREATE TABLE commands (command text, result text, owner_only boolean, partitioned boolean);
INSERT INTO commands VALUES
	('CALL dpics_audit(%L)', 'healthy', false, true),
	('SELECT count(*) FROM dpics_verify(%L)', '0', false, false),
	('SELECT ok FROM dpics_challenge(%L, ' || :stripe || ', 0, 0)', 'true', false, false),
	('SELECT count(*) FROM dpics_shards(%L)', '3', false, false),
	('SELECT dpics_lost_rows(%L)', '0', false, false),
	('CALL dpics_audit(%L, repair => true)', 'healthy', true, true),
	('SELECT status FROM dpics_repair(%L)', 'healthy', true, true),
	('SELECT dpics_seal(%L)', '0', true, true),
	('CALL dpics_rewrite(%L)', 'done', true, true);

SELECT is(answer(who, format(command, tbl)),
	CASE WHEN owns OR (scans AND NOT owner_only) THEN result ELSE '42501' END,
	who || ': ' || format(command, tbl))
FROM commands, unnest('{t,parent}'::text[]) AS tbl, (VALUES
	('audit_owner', true, false),
	('audit_heir', true, false),
	('audit_scanner', false, true),
	('audit_writer', false, false),
	('audit_stranger', false, false)) AS roles(who, owns, scans)
WHERE tbl = 't' OR partitioned;

SELECT is(answer(who, $$SELECT dpics_adopt('d1')$$), '42501', who || ' may not adopt')
FROM unnest('{audit_owner,audit_scanner}'::name[]) AS who;

SELECT is(answer(current_user, format(command, tbl)), state, format(command, tbl))
FROM commands, (VALUES
	('heap', '42809'), ('heap_pkey', '42809'), ('view', '42809'), ('parent', '42809'),
	(NULL, '22023'), ('4000000000', '42P01')) AS tables(tbl, state)
WHERE tbl IS DISTINCT FROM 'parent' OR NOT partitioned;

SELECT is(answer(current_user, format(command, value)), '22023', format(command, value))
FROM unnest('{0,-0.5,1.01,NaN,Infinity,NULL}'::text[]) AS value, (VALUES
	($$CALL dpics_audit('t', confidence => %L)$$),
	($$CALL dpics_audit('t', damage => %L)$$),
	($$SELECT dpics_verify('t', confidence => %L)$$),
	($$SELECT dpics_verify('t', damage => %L)$$)) AS calls(command);

SELECT is(answer(current_user, command), state, command)
FROM (VALUES
	($$CALL dpics_audit('t', repair => NULL)$$, '22023'),
	($$SELECT dpics_challenge('t', NULL, 0, 0)$$, '22023'),
	(format($$SELECT dpics_challenge('t', %s, -1, 0)$$, :stripe), '22023'),
	(format($$SELECT dpics_challenge('t', %s, 0, -1)$$, :stripe), '22023'),
	(format($$SELECT dpics_challenge('t', %s, 0, NULL)$$, :stripe), '22023'),
	('SELECT dpics_adopt(NULL)', '22023'),
	($$SELECT dpics_adopt('nowhere')$$, '42704')) AS calls(command, state);

SELECT is(answer(who, format('SELECT string_agg(%1$s::text, '','' ORDER BY %1$s::text) FROM %2$s',
		what, source)), seen, who || ' in ' || source)
FROM (VALUES
	('audit_owner', 'relid', 'dpics_tables', 't'),
	('audit_writer', 'relid', 'dpics_tables', 't'),
	('audit_scanner', 'relid', 'dpics_tables', 'hidden,t'),
	('audit_stranger', 'relid', 'dpics_tables', 'done'),
	('audit_stranger', 'status', $$dpics_table_status('t')$$, 'done'),
	('audit_owner', 'tablespace', 'dpics_tablespaces', 'd1,d2,d3'),
	('audit_scanner', 'tablespace', 'dpics_tablespaces', 'd1,d2,d3,d4,d5'),
	('audit_stranger', 'tablespace', 'dpics_tablespaces', 'done'),
	('audit_stranger', 'pid', 'dpics_progress', 'done')) AS views(who, what, source, seen);
SELECT is_empty($$SELECT dpics_table_status('heap')$$, 'a heap has no status');

CREATE ACCESS METHOD other TYPE TABLE HANDLER dpics_handler;
SET dpics.default_tablespaces = 'd1,d2,d3';
CREATE TABLE aliased USING other AS SELECT 1 AS id;
SELECT results_eq($$SELECT status, sealed_rows::int FROM dpics_tables WHERE relname = 'aliased'$$,
	$$VALUES ('healthy', 1)$$, 'a table is looked after under any name of the access method');
DROP TABLE aliased;

BEGIN READ ONLY;
SELECT answer(current_user, $$SELECT dpics_seal('t')$$) AS seal,
	answer(current_user, $$CALL dpics_rewrite('t')$$) AS rewrite,
	answer(current_user, $$SELECT status FROM dpics_repair('t')$$) AS repair \gset
COMMIT;
SELECT is(ARRAY[:'seal', :'rewrite', :'repair'], '{25006,25006,healthy}',
	'a read-only transaction may repair, but not seal or rewrite');

SELECT columns_are('dpics_tables', '{relid,data_shards,parity_shards,stripes,sealed_rows,
	unsealed_rows,logical_bytes,stored_bytes,status,can_lose,last_audit,damaged_stripes,
	old_stripes,schemaname,relname,unaudited_since,blocks_read,chunks_read,chunks_hit}'::name[]);
SELECT columns_are('dpics_tablespaces', '{tablespace,state,stored_bytes,read_errors,write_errors,
	blocks_damaged,blocks_repaired,bad_shards,parked_bytes,orphan_bytes,hint}'::name[]);
SELECT columns_are('dpics_progress', '{pid,relid,command,blocks_done,blocks_total,started}'::name[]);

SELECT is_empty($$
	SELECT proname FROM pg_proc
	WHERE proname LIKE 'dpics\_%' AND (provolatile <> 'v' OR prosecdef)
		AND prorettype NOT IN ('table_am_handler'::regtype, 'event_trigger'::regtype)$$,
	'what looks at disks is volatile, and runs with its caller''s rights');
SELECT set_eq($$SELECT name, context FROM pg_settings
	WHERE name IN ('dpics.scrub_interval', 'dpics.scrub_rate', 'dpics.auto_repair')$$,
	$$VALUES ('dpics.scrub_interval', 'sighup'), ('dpics.scrub_rate', 'sighup'),
		('dpics.auto_repair', 'sighup')$$,
	'the worker''s settings take effect on reload');

DROP TABLE parent, hidden;
DROP ROLE audit_heir, audit_owner, audit_scanner, audit_writer, audit_stranger;
SELECT * FROM finish();
