-- The status views.  Their functions leave out the tables on which the user has no right.

CREATE FUNCTION dpics_table_status(tbl regclass)
RETURNS TABLE (data_shards int, parity_shards int, stripes bigint, sealed_rows bigint,
    unsealed_rows bigint, logical_bytes bigint, stored_bytes bigint, status text, can_lose int,
    last_audit timestamptz, damaged_stripes bigint, old_stripes bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED COST 10000 ROWS 1;
COMMENT ON FUNCTION dpics_table_status(regclass) IS 'one row of the view dpics_tables';

CREATE VIEW dpics_tables AS
SELECT c.oid::pg_catalog.regclass AS relid, s.*, n.nspname AS schemaname, c.relname
FROM pg_catalog.pg_class AS c
    JOIN pg_catalog.pg_namespace AS n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace,
    LATERAL dpics_table_status(c.oid::pg_catalog.regclass) AS s
WHERE c.relam OPERATOR(pg_catalog.=) ANY (
    SELECT other.oid FROM pg_catalog.pg_am AS ours, pg_catalog.pg_am AS other
    WHERE ours.amname OPERATOR(pg_catalog.=) 'dpics'
        AND other.amhandler::pg_catalog.oid OPERATOR(pg_catalog.=) ours.amhandler::pg_catalog.oid);
COMMENT ON VIEW dpics_tables IS 'size and safety of each dpics table';

CREATE FUNCTION dpics_tablespace_status()
RETURNS TABLE (tablespace name, state text, stored_bytes bigint, read_errors bigint,
    write_errors bigint, blocks_damaged bigint, blocks_repaired bigint, bad_shards bigint)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION dpics_tablespace_status() IS 'the rows of the view dpics_tablespaces';

CREATE VIEW dpics_tablespaces AS SELECT * FROM dpics_tablespace_status();
COMMENT ON VIEW dpics_tablespaces IS 'state and errors of each tablespace that dpics tables use';

CREATE FUNCTION dpics_progress_status()
RETURNS TABLE (pid int, relid regclass, command text, blocks_done bigint, blocks_total bigint,
    started timestamptz)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION dpics_progress_status() IS 'the rows of the view dpics_progress';

CREATE VIEW dpics_progress AS SELECT * FROM dpics_progress_status();
COMMENT ON VIEW dpics_progress IS 'each running audit, repair, scrub or rewrite';

GRANT SELECT ON dpics_tables, dpics_tablespaces, dpics_progress TO PUBLIC;

