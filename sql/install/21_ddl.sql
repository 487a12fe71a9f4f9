
CREATE FUNCTION dpics_check_preload() RETURNS event_trigger
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION dpics_check_preload() IS
'refuses to make a dpics table where the library is not preloaded';

CREATE EVENT TRIGGER dpics_check_preload ON ddl_command_start
WHEN TAG IN ('CREATE TABLE', 'CREATE TABLE AS', 'CREATE MATERIALIZED VIEW',
             'ALTER TABLE', 'ALTER MATERIALIZED VIEW')
EXECUTE FUNCTION dpics_check_preload();
COMMENT ON EVENT TRIGGER dpics_check_preload IS
'says that dpics is not preloaded, where PostgreSQL would call its options unknown';
