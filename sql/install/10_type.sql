-- The type scfmbf.  docs/filter.md is its manual.

CREATE TYPE scfmbf;

CREATE FUNCTION scfmbf_in(cstring) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_in' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_in(cstring)
	IS 'read a filter from text';

CREATE FUNCTION scfmbf_out(scfmbf) RETURNS cstring
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_out(scfmbf)
	IS 'write a filter as text';

CREATE FUNCTION scfmbf_recv(internal) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_recv' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_recv(internal)
	IS 'read a filter from the binary protocol';

CREATE FUNCTION scfmbf_send(scfmbf) RETURNS bytea
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_send(scfmbf)
	IS 'the bytes of a filter';

-- A filter in use does not compress, and an uncompressed one can be probed without reading it all.
CREATE TYPE scfmbf (
	INPUT = scfmbf_in, OUTPUT = scfmbf_out, RECEIVE = scfmbf_recv, SEND = scfmbf_send,
	INTERNALLENGTH = VARIABLE, STORAGE = external
);
COMMENT ON TYPE scfmbf IS 'approximate multiset: a cuckoo filter whose full buckets become Bloom filters';

CREATE FUNCTION scfmbf(bytea) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_from_bytea' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf(bytea)
	IS 'validate bytes as a filter';

CREATE CAST (bytea AS scfmbf) WITH FUNCTION scfmbf(bytea) AS ASSIGNMENT;
COMMENT ON CAST (bytea AS scfmbf) IS 'validate bytes as a filter';
CREATE CAST (scfmbf AS bytea) WITH FUNCTION scfmbf_send(scfmbf) AS ASSIGNMENT;
COMMENT ON CAST (scfmbf AS bytea) IS 'the bytes of a filter';

CREATE FUNCTION scfmbf_create(
	capacity bigint, fpp float8 DEFAULT 0.001, fingerprint_bits int DEFAULT NULL,
	bucket_size int DEFAULT 4, max_merges int DEFAULT NULL, seed bigint DEFAULT 0
) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_create' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_create(bigint, float8, int, int, int, bigint)
	IS 'an empty filter';

-- Items are anycompatible, because that takes a bare literal for text, and anyelement does not.
CREATE FUNCTION scfmbf_insert(filter scfmbf, item anycompatible) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_insert' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_insert(scfmbf, anycompatible)
	IS 'the filter with one more item';

CREATE FUNCTION scfmbf_insert_all(filter scfmbf, items anyarray) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_insert_all' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_insert_all(scfmbf, anyarray)
	IS 'the filter with the elements of an array added';

CREATE FUNCTION scfmbf_delete(filter scfmbf, item anycompatible) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_delete' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_delete(scfmbf, anycompatible)
	IS 'the filter with one insert of an item taken back';

CREATE FUNCTION scfmbf_delete_all(filter scfmbf, items anyarray) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_delete_all' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_delete_all(scfmbf, anyarray)
	IS 'the filter with one insert of each element of an array taken back';

CREATE FUNCTION scfmbf_contains(filter scfmbf, item anycompatible) RETURNS boolean
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_contains' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_contains(scfmbf, anycompatible)
	IS 'false if the item is certainly not in the filter';

CREATE OPERATOR @> (LEFTARG = scfmbf, RIGHTARG = anycompatible, FUNCTION = scfmbf_contains);
COMMENT ON OPERATOR @> (scfmbf, anycompatible) IS 'may contain';

CREATE FUNCTION scfmbf_contains_each(filter scfmbf, items anyarray) RETURNS boolean[]
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_contains_each' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_contains_each(scfmbf, anyarray)
	IS 'scfmbf_contains for each element of an array';

CREATE FUNCTION scfmbf_union(scfmbf, scfmbf) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_union' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_union(scfmbf, scfmbf)
	IS 'a filter with the items of two filters of one shape';

CREATE FUNCTION scfmbf_info(
	filter scfmbf,
	OUT items bigint, OUT capacity bigint, OUT bytes bigint, OUT fingerprint_bits int,
	OUT bucket_size int, OUT buckets bigint, OUT merged_buckets bigint, OUT load float8,
	OUT fpp float8, OUT max_merges int, OUT seed bigint, OUT family text
)
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_info' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_info(scfmbf)
	IS 'size, load and present false-positive rate of a filter';

CREATE FUNCTION scfmbf_agg_step(internal, anycompatible) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_step(internal, anycompatible)
	IS 'transition function of scfmbf_agg';

CREATE FUNCTION scfmbf_agg_step(internal, anycompatible, float8) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_step(internal, anycompatible, float8)
	IS 'transition function of scfmbf_agg';

CREATE FUNCTION scfmbf_agg_step(internal, anycompatible, float8, bigint) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_step(internal, anycompatible, float8, bigint)
	IS 'transition function of scfmbf_agg';

CREATE FUNCTION scfmbf_union_agg_step(internal, scfmbf) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_union_agg_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_union_agg_step(internal, scfmbf)
	IS 'transition function of scfmbf_union_agg';

CREATE FUNCTION scfmbf_agg_combine(internal, internal) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_combine' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_combine(internal, internal)
	IS 'combine function of the filter aggregates';

CREATE FUNCTION scfmbf_agg_serialize(internal) RETURNS bytea
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_serialize' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_serialize(internal)
	IS 'serialization function of the filter aggregates';

CREATE FUNCTION scfmbf_agg_deserialize(bytea, internal) RETURNS internal
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_deserialize' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_deserialize(bytea, internal)
	IS 'deserialization function of the filter aggregates';

CREATE FUNCTION scfmbf_agg_final(internal) RETURNS scfmbf
	AS 'MODULE_PATHNAME', 'dpics_scfmbf_agg_final' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION scfmbf_agg_final(internal)
	IS 'final function of the filter aggregates';

CREATE AGGREGATE scfmbf_agg(item anycompatible) (
	SFUNC = scfmbf_agg_step, STYPE = internal, SSPACE = 320, FINALFUNC = scfmbf_agg_final,
	COMBINEFUNC = scfmbf_agg_combine, SERIALFUNC = scfmbf_agg_serialize,
	DESERIALFUNC = scfmbf_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE scfmbf_agg(anycompatible)
	IS 'a filter of the input, sized to it for 0.1% false positives';

CREATE AGGREGATE scfmbf_agg(item anycompatible, fpp float8) (
	SFUNC = scfmbf_agg_step, STYPE = internal, SSPACE = 320, FINALFUNC = scfmbf_agg_final,
	COMBINEFUNC = scfmbf_agg_combine, SERIALFUNC = scfmbf_agg_serialize,
	DESERIALFUNC = scfmbf_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE scfmbf_agg(anycompatible, float8)
	IS 'a filter of the input, sized to it for a false-positive rate';

CREATE AGGREGATE scfmbf_agg(item anycompatible, fpp float8, capacity bigint) (
	SFUNC = scfmbf_agg_step, STYPE = internal, SSPACE = 320, FINALFUNC = scfmbf_agg_final,
	COMBINEFUNC = scfmbf_agg_combine, SERIALFUNC = scfmbf_agg_serialize,
	DESERIALFUNC = scfmbf_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE scfmbf_agg(anycompatible, float8, bigint)
	IS 'a filter of the input, in the shape of scfmbf_create(capacity, fpp)';

CREATE AGGREGATE scfmbf_union_agg(scfmbf) (
	SFUNC = scfmbf_union_agg_step, STYPE = internal, SSPACE = 320, FINALFUNC = scfmbf_agg_final,
	COMBINEFUNC = scfmbf_agg_combine, SERIALFUNC = scfmbf_agg_serialize,
	DESERIALFUNC = scfmbf_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE scfmbf_union_agg(scfmbf)
	IS 'the union of filters of one shape';
