-- Checking, repairing and re-coding tables.  The functions check rights themselves.

CREATE PROCEDURE dpics_audit(tbl regclass, confidence float8 DEFAULT 0.99,
    damage float8 DEFAULT 0.01, repair boolean DEFAULT false,
    INOUT status text DEFAULT NULL, INOUT blocks_total bigint DEFAULT NULL,
    INOUT blocks_checked bigint DEFAULT NULL, INOUT blocks_damaged bigint DEFAULT NULL,
    INOUT blocks_repaired bigint DEFAULT NULL, INOUT unsealed_rows bigint DEFAULT NULL)
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON PROCEDURE dpics_audit(regclass, float8, float8, boolean,
    text, bigint, bigint, bigint, bigint, bigint) IS
    'check enough random blocks of a table to find that share of damage with that confidence';

CREATE FUNCTION dpics_verify(tbl regclass, confidence float8 DEFAULT 1, damage float8 DEFAULT 0.01)
RETURNS TABLE (stripe bigint, shard int, block int, tablespace name, problem text)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION dpics_verify(regclass, float8, float8) IS
    'list the bad files and blocks of a table';

CREATE FUNCTION dpics_challenge(tbl regclass, stripe bigint, shard int, block int,
    OUT ok boolean, OUT in_sbf boolean, OUT in_rbf boolean)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED COST 1000;
COMMENT ON FUNCTION dpics_challenge(regclass, bigint, int, int) IS
    'read one block, and look its digest up in the filters of its shard and its block row';

CREATE FUNCTION dpics_repair(tbl regclass,
    OUT status text, OUT blocks_repaired bigint, OUT blocks_remaining bigint)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION dpics_repair(regclass) IS
    'check every block of a table, and rebuild the bad ones';

CREATE FUNCTION dpics_lost_rows(tbl regclass) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION dpics_lost_rows(regclass) IS 'count the rows of a table that cannot be rebuilt';

CREATE FUNCTION dpics_shards(tbl regclass)
RETURNS TABLE (stripe bigint, shard int, kind text, tablespace name, path text, blocks int)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION dpics_shards(regclass) IS 'list the shard files of a table';

CREATE FUNCTION dpics_adopt(tablespace name) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION dpics_adopt(name) IS
    'accept a blank disk in the place of a tablespace''s old one';

CREATE FUNCTION dpics_seal(tbl regclass) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION dpics_seal(regclass) IS
    'move the unsealed rows of a table into stripes, and count them';

CREATE PROCEDURE dpics_rewrite(tbl regclass)
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON PROCEDURE dpics_rewrite(regclass) IS
    'bring the old stripes of a table to its present options';
