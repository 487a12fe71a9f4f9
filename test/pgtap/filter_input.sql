-- Parameters out of range, and malformed filters by way of text and bytea.
SELECT no_plan();

SELECT throws_ok('SELECT ' || call, state::char(5), message, call)
FROM (VALUES
	('scfmbf_create(0)', '22023', 'capacity must be at least 1'),
	('scfmbf_create(NULL)', '22023', 'capacity must not be null'),
	('scfmbf_create(1, 0)', '22023', 'fpp must be at least 1e-09 and less than 1'),
	('scfmbf_create(1, 1)', '22023', 'fpp must be at least 1e-09 and less than 1'),
	($$scfmbf_create(1, 'NaN')$$, '22023', 'fpp must be at least 1e-09 and less than 1'),
	('scfmbf_create(1, NULL)', '22023', 'fpp must not be null'),
	('scfmbf_create(1, fingerprint_bits => 3)', '22023', 'fingerprint_bits must be between 4 and 32'),
	('scfmbf_create(1, fingerprint_bits => 33)', '22023', 'fingerprint_bits must be between 4 and 32'),
	('scfmbf_create(1, bucket_size => 1)', '22023', 'bucket_size must be between 2 and 8'),
	('scfmbf_create(1, max_merges => -1)', '22023', 'max_merges must be between 0 and 32767'),
	('scfmbf_create(1, seed => NULL)', '22023', 'seed must not be null'),
	('scfmbf_create(1, NULL, 4, 2, 999)', '22023', 'buckets are too narrow to count their merges'),
	('scfmbf_create(170000000)', '54000', 'filter is too large'),
	('scfmbf_create(9223372036854775807)', '54000', 'filter is too large'),
	('scfmbf_create(9223372036854775807, NULL, 8)', '54000', 'filter is too large'),
	('scfmbf_agg(1, 2)', '22023', 'fpp must be at least 1e-09 and less than 1'),
	('scfmbf_agg(1, NULL)', '22023', 'fpp must be at least 1e-09 and less than 1'),
	('scfmbf_agg(1, 0.1, 0)', '22023', 'capacity must be at least 1'),
	('scfmbf_agg(1, 0.1, 1e18::bigint)', '54000', 'filter is too large'),
	($$''::scfmbf$$, '22P02', 'malformed filter'),
	($$'\x534'::scfmbf$$, '22P02', 'malformed filter'),
	($$'\x53zz'::scfmbf$$, '22P02', 'malformed filter')
) AS cases(call, state, message);

CREATE TABLE good AS SELECT scfmbf_insert(scfmbf_create(1), 1)::bytea AS b;

SELECT is(b::scfmbf::text::scfmbf::bytea, b, 'a filter comes back from bytea and text') FROM good;
SELECT is(replace(upper(b::text), 'X', 'x')::scfmbf::bytea, b, 'hexadecimal digits have any case') FROM good;
SET bytea_output = escape;
SELECT matches(b::scfmbf::text, '^\\x5346[0-9a-f]+$', 'the text form ignores bytea_output') FROM good;
RESET bytea_output;

CREATE FUNCTION refusal(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	EXECUTE query;
	RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN SQLSTATE || ' ' || detail;
END $$;

SELECT matches(refusal(format(way, bytes)), format('^%s .*%s', state, detail), format('%s: %s', state, name))
FROM good, LATERAL (VALUES
	('nothing', ''::bytea, 'header of a filter'),
	('half a header', substr(b, 1, 20), 'header of a filter'),
	('another magic number', set_byte(b, 0, 0), 'header of a filter'),
	('version 0', set_byte(b, 2, 0), 'header of a filter'),
	('a newer version', set_byte(b, 2, 2), 'reads format 1'),
	('wide fingerprints', set_byte(b, 3, 33), 'out of range'),
	('an odd number of buckets', set_byte(b, 8, 3), 'out of range'),
	('billions of buckets', set_byte(b, 11, 255), 'out of range'),
	('millions of buckets', set_byte(b, 11, 1), 'length'),
	('a byte short', substr(b, 1, length(b) - 1), 'length'),
	('a byte more', b || '\x00'::bytea, 'length'),
	('items without a family', set_byte(b, 5, 0), 'out of range'),
	('no capacity', set_byte(b, 24, 0), 'out of range'),
	('a negative count', set_byte(b, 39, 128), 'out of range'),
	('a count too high', set_byte(b, 32, 2), 'number of items'),
	('a count of none', set_byte(b, 32, 0), 'number of items'),
	('slots out of order', set_byte(b, 40, 255), 'buckets is malformed')
) AS cases(name, bytes, detail),
	(VALUES ('SELECT %L::scfmbf', '22P02'), ('SELECT %L::bytea::scfmbf', '22P03')) AS ways(way, state);

-- Sixty-two doublings bring the count to its limit.
SELECT throws_ok($$
	WITH RECURSIVE doubled(f) AS (SELECT b::scfmbf FROM good UNION ALL SELECT scfmbf_union(f, f) FROM doubled)
	SELECT count(*) FROM (SELECT f::bytea::scfmbf FROM doubled LIMIT 70) AS all_valid$$,
	'54000', 'filter cannot count more than 9223372036854775807 items');

SELECT is_empty($$
	SELECT oid::regprocedure FROM pg_proc WHERE proname LIKE 'scfmbf%' AND
		(provolatile <> 'i' OR proparallel <> 's' OR obj_description(oid, 'pg_proc') IS NULL)$$,
	'every function is immutable, parallel safe and described');

SELECT * FROM finish();
