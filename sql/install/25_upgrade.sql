
CREATE FUNCTION dpics_upgrade() RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION dpics_upgrade() IS
'after pg_upgrade, brings the shards of all databases along, and returns their number';
