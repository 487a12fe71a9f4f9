\echo Use "ALTER EXTENSION dpics UPDATE" to load this file. \quit

-- Users' views may depend on the status functions of 1.0, so those keep their columns.

CREATE FUNCTION dpics_tables_row(tbl regclass)
RETURNS TABLE (data_shards int, parity_shards int, stripes bigint, sealed_rows bigint,
    unsealed_rows bigint, logical_bytes bigint, stored_bytes bigint, status text, can_lose int,
    last_audit timestamptz, damaged_stripes bigint, old_stripes bigint, unaudited_since timestamptz,
    blocks_read bigint, chunks_read bigint, chunks_hit bigint)
AS 'MODULE_PATHNAME', 'dpics_table_status'
LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED COST 10000 ROWS 1;
COMMENT ON FUNCTION dpics_tables_row(regclass) IS 'one row of the view dpics_tables';
COMMENT ON FUNCTION dpics_table_status(regclass) IS
    'one row of the view dpics_tables, with the columns of version 1.0';

CREATE OR REPLACE VIEW dpics_tables AS
SELECT c.oid::pg_catalog.regclass AS relid, s.data_shards, s.parity_shards, s.stripes,
    s.sealed_rows, s.unsealed_rows, s.logical_bytes, s.stored_bytes, s.status, s.can_lose,
    s.last_audit, s.damaged_stripes, s.old_stripes, n.nspname AS schemaname, c.relname,
    s.unaudited_since, s.blocks_read, s.chunks_read, s.chunks_hit
FROM pg_catalog.pg_class AS c
    JOIN pg_catalog.pg_namespace AS n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace,
    LATERAL dpics_tables_row(c.oid::pg_catalog.regclass) AS s
WHERE c.relam OPERATOR(pg_catalog.=) ANY (
    SELECT other.oid FROM pg_catalog.pg_am AS ours, pg_catalog.pg_am AS other
    WHERE ours.amname OPERATOR(pg_catalog.=) 'dpics'
        AND other.amhandler::pg_catalog.oid OPERATOR(pg_catalog.=) ours.amhandler::pg_catalog.oid);

CREATE FUNCTION dpics_tablespaces_rows()
RETURNS TABLE (tablespace name, state text, stored_bytes bigint, read_errors bigint,
    write_errors bigint, blocks_damaged bigint, blocks_repaired bigint, bad_shards bigint,
    parked_bytes bigint, orphan_bytes bigint, hint text)
AS 'MODULE_PATHNAME', 'dpics_tablespace_status' LANGUAGE c VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION dpics_tablespaces_rows() IS 'the rows of the view dpics_tablespaces';
COMMENT ON FUNCTION dpics_tablespace_status() IS
    'the rows of the view dpics_tablespaces, with the columns of version 1.0';

CREATE OR REPLACE VIEW dpics_tablespaces AS SELECT * FROM dpics_tablespaces_rows();

CREATE FUNCTION dpics_sweep() RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION dpics_sweep() IS 'remove the shard files that no table names, and count them';

COMMENT ON FUNCTION dpics_adopt(name) IS
    'accept a blank disk, or one that is ahead, as a tablespace''s own';
