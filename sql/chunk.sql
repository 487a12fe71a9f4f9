-- Whatever a heap holds comes back from chunks, under each compression.
CREATE SCHEMA chunk;
SET search_path = chunk, public;
SET dpics.default_tablespaces = 'd1,d2,d3';
SET dpics.default_parity = 1;
SET dpics.direct_write_threshold = 0;
SET client_min_messages = error;
SET jit = off;

-- How many rows one query returns and the other does not.
CREATE FUNCTION differences(a text, b text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	n bigint;
BEGIN
	EXECUTE format('WITH a AS MATERIALIZED (SELECT r::text COLLATE "C" FROM (%s) r),
						 b AS MATERIALIZED (SELECT r::text COLLATE "C" FROM (%s) r)
					SELECT count(*) FROM ((TABLE a EXCEPT ALL TABLE b) UNION ALL
										  (TABLE b EXCEPT ALL TABLE a)) d', a, b) INTO n;
	RETURN n;
END $$;

-- The same for a table and its twin, by a scan and by fetching single rows.
CREATE FUNCTION compare(tbl regclass, twin regclass,
						OUT sealed bigint, OUT by_scan bigint, OUT by_tid bigint)
LANGUAGE sql AS $$
	SELECT (SELECT sealed_rows FROM dpics_tables WHERE relid = tbl),
		   differences(format('TABLE %s', tbl), format('TABLE %s', twin)),
		   differences(format('SELECT * FROM %1$s WHERE ctid = ANY (ARRAY(SELECT ctid FROM %1$s))', tbl),
					   format('TABLE %s', twin))
$$ SET enable_seqscan = off;

CREATE FUNCTION round_trip(twin regclass)
RETURNS TABLE (compression text, sealed bigint, by_scan bigint, by_tid bigint)
LANGUAGE plpgsql AS $$
BEGIN
	FOREACH compression IN ARRAY '{zstd,zlib,none}'::text[] LOOP
		EXECUTE format('CREATE TABLE copy (LIKE %s INCLUDING STORAGE) USING dpics WITH (compression = %L)',
					   twin, compression);
		EXECUTE format('INSERT INTO copy TABLE %s', twin);
		RETURN QUERY EXECUTE 'SELECT $1, * FROM compare(''copy'', $2)' USING compression, twin;
		DROP TABLE copy;
	END LOOP;
END $$;

-- Bytes that do not compress.
CREATE FUNCTION noise(seed int, bytes int) RETURNS bytea LANGUAGE sql AS $$
	SELECT substr(string_agg(sha512(int4send(seed) || int4send(i)), ''), 1, bytes)
	FROM generate_series(0, bytes / 64) i
$$;

-- Every length, alignment and way of passing that a type can have.
CREATE TYPE mood AS ENUM ('low', 'high');
CREATE TYPE pair AS (n float8, t text);
CREATE DOMAIN code AS varchar(9);
CREATE TABLE types USING heap AS
SELECT i % 3 = 0 AS bool, (i % 256 - 128)::"char" AS char, (h >> 48)::int2 AS int2,
	   (h >> 32)::int4 AS int4, h AS int8, (h & 4294967295)::oid AS oid,
	   (h / 7.0)::float4 AS float4, (h / 7.0)::float8 AS float8, h / 7.0 AS numeric,
	   (i - 300)::money AS money, date '2000-01-01' + i - 300 AS date,
	   time '00:00' + i * interval '1 s' AS time, timetz '00:00+03' + i * interval '1 s' AS timetz,
	   timestamp '1999-12-31' + i * interval '1 h' AS timestamp, i * interval '1 day 1 s' AS interval,
	   md5(i::text)::uuid AS uuid, ('n' || i % 5)::name AS name, format('(%s,7)', i)::tid AS tid,
	   left(md5(i::text), 12)::macaddr AS macaddr, left(md5(i::text), 16)::macaddr8 AS macaddr8,
	   inet '10.0.0.0' + i AS inet, point(i, -i) AS point, circle(point(i, 0), i) AS circle,
	   polygon(3 + i % 9, circle(point(0, 0), i)) AS polygon, '0/0'::pg_lsn + i AS lsn,
	   i::text::xid AS xid, i::text::xid8 AS xid8, i::bit(11) AS bit, repeat('x', i % 140) AS text,
	   (i % 4)::char(130) AS padded, noise(i, i % 135) AS bytea, i::code AS domain,
	   (enum_range(NULL::mood))[1 + i % 2] AS enum, ROW(i, repeat('p', i % 130))::pair AS composite,
	   array_fill(i::float8, ARRAY[i % 20]) AS floats, ARRAY[[i::text, NULL], ['', 'z']] AS texts,
	   json_build_object('i', i) AS json, jsonb_build_array(i, h) AS jsonb,
	   int8range(i, i * 2) AS range, nummultirange(numrange(i, NULL)) AS multirange,
	   format('w%s:1', i)::tsvector AS tsvector, format('w%s & x', i)::tsquery AS tsquery,
	   format('%s 1', i)::int2vector AS int2vector
FROM generate_series(1, 600) i, hashint8extended(i, 0) h;
SELECT * FROM round_trip('types');

-- Values that must keep a long header, and with it their alignment.
ALTER TABLE types ALTER text SET STORAGE PLAIN, ALTER floats SET STORAGE PLAIN;
SELECT * FROM round_trip('types');

-- Integers of each width in bits: scattered, rising, and in steps that wrap around.
CREATE TABLE integers USING heap AS
SELECT hashint8extended(i, width) >> (64 - width) AS scattered,
	   i::int8 * 1000003 + (hashint8extended(i, width) >> (64 - least(width, 62))) AS rising,
	   -i AS falling, width AS constant,
	   (ARRAY[-9223372036854775808, 9223372036854775807, 0, -1]::int8[])[1 + i % (1 + width % 4)] AS ends,
	   ('{NaN,-0,Infinity,-Infinity,5e-324}'::float8[])[1 + i % (1 + width % 5)] AS floats
FROM generate_series(1, 64) width, generate_series(1, 700) i
ORDER BY width, i;
SELECT * FROM round_trip('integers');

-- Nulls: all, few, most, in runs, and among repeated values.
CREATE TABLE nulls USING heap AS
SELECT NULL::int AS all_int, NULL::text AS all_text, nullif(i % 97, 0) AS few,
	   CASE WHEN i % 509 = 0 THEN i END AS most, CASE WHEN i / 700 % 2 = 0 THEN i::text END AS runs,
	   (ARRAY['', NULL, 'a', 'b'])[1 + i % 4] AS repeats,
	   CASE WHEN i % 3 = 0 THEN md5((i % 2)::text)::uuid END AS fixed
FROM generate_series(1, 3000) i;
SELECT * FROM round_trip('nulls');

-- Numerics of each scale and size, also just past those that fit into an integer.  They keep their bytes.
CREATE TABLE decimals USING heap AS
SELECT round(n * 10.0 ^ (digits - scale), scale) AS scattered,
	   round(sign(n) * trunc(abs(n) * 10) * 10.0 ^ (digits - scale - 1), scale) AS round,
	   round((10::numeric ^ digits - i % 3) * 10.0 ^ -scale, scale) AS nines,
	   (ARRAY['NaN', '-Infinity', '1.0', '1.00', '0.000', '1e400', '-1e-400'])[1 + i % 7]::numeric AS odd
FROM unnest('{0,1,2,3,4,5,17,18,19}'::int[]) scale, unnest('{1,4,9,16,17,18,19}'::int[]) digits,
	 generate_series(1, 700) i, round(hashint8extended(i, digits) / 2::numeric ^ 63, 20) n
ORDER BY scale, digits, i;
SELECT * FROM round_trip('decimals');
CREATE TABLE sized USING dpics AS TABLE decimals;
SELECT differences(format(query, 'sized'), format(query, 'decimals'))
FROM text('SELECT numeric_send(scattered), pg_column_size(scattered), pg_column_size(round),
				  pg_column_size(nines) FROM %s') query;

-- Columns long enough for a zstd dictionary: with nulls, with repeats, aligned, and passed by value.
CREATE TABLE pieces USING heap AS
SELECT CASE WHEN i % 5 > 0 THEN format('user %s did %s', i, repeat('this ', i % 60)) END AS sparse,
	   format('agent %s %s', hashint4(i) % 20, repeat('and so on ', 12)) AS repeats,
	   array_fill(i::float8, ARRAY[i % 20]) AS aligned, hashint4(i) % 5000 / 4.0::float8 - 0.1 AS float,
	   nullif(hashint4(i) % 900, 7) * interval '1 min' AS fixed, i / 3 * interval '1 s' + date '2026-01-01' AS steps
FROM generate_series(1, 15000) i;
SELECT * FROM round_trip('pieces');

-- No columns, one row, and as many columns as a table can have.
CREATE TABLE no_columns USING heap AS SELECT FROM generate_series(1, 1025);
SELECT * FROM round_trip('no_columns');
CREATE TABLE one_row USING heap AS SELECT 1 AS i, 'a' AS t, NULL::date AS d;
SELECT * FROM round_trip('one_row');
SELECT format('CREATE TABLE wide USING heap AS SELECT %s FROM generate_series(1, 90) i',
			  string_agg(format((ARRAY['i * %s', '(i %% %s)::text', 'nullif(i %% 3, %s %% 4)::int2',
									   'i > %s %% 90'])[1 + c % 4] || ' AS c%1$s', c), ', ')) AS make_wide
FROM generate_series(1, 1600) c \gset
:make_wide;
SELECT * FROM round_trip('wide');

-- Large values, which the heap holds compressed, out of line or both, among small ones.
CREATE TABLE large USING heap AS
SELECT i, CASE WHEN i % 4 = 0 THEN noise(i, 1 << i / 4) END AS noise,
	   CASE WHEN i % 5 = 0 THEN repeat('ab', 1 << i / 4) ELSE 'small' END AS repeats, -i AS after
FROM generate_series(1, 76) i;
SELECT * FROM round_trip('large');

-- They are copied, and so outlive the table that they came from.
CREATE TABLE kept USING dpics AS TABLE large;
SELECT md5(string_agg(large::text, '' ORDER BY i)) AS expected FROM large \gset
DROP TABLE large;
SELECT md5(string_agg(kept::text, '' ORDER BY i)) = :'expected' AS same FROM kept;

-- So is an array that PL/pgSQL holds expanded.
CREATE TABLE arrays (a int[]) USING dpics;
DO $$
DECLARE
	a int[] := '{}';
BEGIN
	FOR i IN 1..3 LOOP
		a[i] := i;
		INSERT INTO arrays VALUES (a);
	END LOOP;
END $$;
TABLE arrays;

-- Even without compression, a shard shows nothing of what the heap's file does.
CREATE TABLE open USING heap AS SELECT 'confidential ' || i AS t FROM generate_series(1, 5000) i;
CREATE TABLE secret USING dpics WITH (compression = none) AS TABLE open;
CHECKPOINT;
SELECT kind, count(*) AS files, sum(length(bytes)) > 40000 AS filled,
	   bool_or(position('confid' IN bytes) > 0) AS plain_text
FROM (SELECT kind, path FROM dpics_shards('secret')
	  UNION ALL SELECT 'heap', pg_relation_filepath('open')) files, pg_read_binary_file(path) bytes
GROUP BY kind ORDER BY kind;

-- Columns that come and go, while the chunks stay as they were written.
CREATE TABLE shape (id int, a text, b float8) USING dpics;
CREATE TABLE shape_twin (LIKE shape) USING heap;
CREATE FUNCTION on_both(command text, OUT sealed bigint, OUT by_scan bigint, OUT by_tid bigint)
LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format(command, 'shape');
	EXECUTE format(command, 'shape_twin');
	SELECT * INTO sealed, by_scan, by_tid FROM compare('shape', 'shape_twin');
END $$;
SELECT step, result.*
FROM unnest(ARRAY[
	'INSERT INTO %s SELECT i, md5(i::text), i FROM generate_series(1, 700) i',
	'ALTER TABLE %s ADD c text DEFAULT ''old'', ADD d int8, ADD e int2 DEFAULT 5',
	'INSERT INTO %s SELECT i, i, i, i, i, NULL FROM generate_series(1, 700) i',
	'ALTER TABLE %s DROP a, ALTER c SET DEFAULT ''new''',
	'INSERT INTO %s (id) SELECT generate_series(1, 700)',
	'ALTER TABLE %s DROP e, ADD e uuid',
	'ALTER TABLE %s ALTER c TYPE varchar',
	'ALTER TABLE %s ALTER id TYPE text, ALTER b TYPE int2, ADD f int DEFAULT 1',
	'ALTER TABLE %s DROP id, DROP b, DROP c, DROP d, DROP e, DROP f',
	'ALTER TABLE %s ADD g numeric DEFAULT 1.5']) step, on_both(step) result;

-- A cursor crosses chunks in both directions, and keeps its place while a subtransaction fails.
CREATE TABLE many USING dpics AS
SELECT i, lpad(i::text, 600, md5(i::text)) AS t FROM generate_series(1, 12000) i;
CREATE INDEX ON many (i);
BEGIN;
DECLARE rows SCROLL CURSOR FOR SELECT i, right(t, 6) FROM many;
FETCH ABSOLUTE 2000 FROM rows;
SAVEPOINT failing;
SELECT 1 / (length(t) - 600) FROM many WHERE i = 2001;
ROLLBACK TO failing;
FETCH NEXT FROM rows;
FETCH RELATIVE -1500 FROM rows;
FETCH LAST FROM rows;
FETCH PRIOR FROM rows;

-- A fetched row keeps its values while other fetches push its chunk out of the cache.
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
SELECT i, length(t), (SELECT sum(length(t)) FROM many b WHERE b.i > a.i) AS later,
	   t = lpad(i::text, 600, md5(i::text)) AS intact
FROM many a WHERE i IN (1, 2);

-- Likewise where each row has a chunk to itself, of which a transaction keeps a few.
CREATE TABLE lone USING dpics AS
SELECT i, lpad(i::text, 20000, md5(i::text)) AS t FROM generate_series(1, 400) i;
CREATE INDEX ON lone (i);
SELECT i, length(t), (SELECT sum(length(t)) FROM lone b WHERE b.i > a.i) AS later,
	   t = lpad(i::text, 20000, md5(i::text)) AS intact
FROM lone a WHERE i IN (1, 2);
SELECT total_bytes BETWEEN 1e6 AND 5e6 AS bounded
FROM pg_backend_memory_contexts WHERE name = 'dpics chunks';
COMMIT;
SELECT total_bytes < 1e5 AS emptied FROM pg_backend_memory_contexts WHERE name = 'dpics chunks';

DROP SCHEMA chunk CASCADE;
