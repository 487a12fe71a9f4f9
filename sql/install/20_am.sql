
-- The table access method

CREATE FUNCTION dpics_handler(internal) RETURNS table_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION dpics_handler(internal) IS 'handler of the dpics table access method';

CREATE ACCESS METHOD dpics TYPE TABLE HANDLER dpics_handler;
COMMENT ON ACCESS METHOD dpics IS 'tables stored as encrypted, erasure-coded shards on several tablespaces';
