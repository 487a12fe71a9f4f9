-- Making, changing and uniting filters.
SELECT * FROM scfmbf_info(scfmbf_create(1000));
SELECT fingerprint_bits, bucket_size, buckets, max_merges, seed
FROM scfmbf_info(scfmbf_create(100, fingerprint_bits => 7, bucket_size => 2, max_merges => 3, seed => -5));

CREATE TABLE kept AS SELECT scfmbf_insert(scfmbf_create(100), 'abc') AS f;
SELECT scfmbf_contains(f, 'abc'), f @> 'abc' AS operator, f @> 'abd' AS other,
	f @> ANY ('{x,abc}'::text[]) AS any_of,
	scfmbf_contains_each(f, '[2:3][1:2]={{x,NULL},{abc,y}}'::text[])
FROM kept;

-- Each insert counts, and each delete takes one back.
UPDATE kept SET f = scfmbf_insert_all(f, ARRAY['abc', NULL, 'def']);
UPDATE kept SET f = scfmbf_delete(f, 'abc') RETURNING f @> 'abc' AS abc, (scfmbf_info(f)).items;
UPDATE kept SET f = scfmbf_delete(f, 'abc') RETURNING f @> 'abc' AS abc, (scfmbf_info(f)).items;
UPDATE kept SET f = scfmbf_delete(f, 'abc') RETURNING f @> 'def' AS def, (scfmbf_info(f)).items;

-- A null item or an empty array changes nothing.
SELECT scfmbf_insert(f, NULL)::bytea = f::bytea AS insert,
	scfmbf_delete(f, NULL)::bytea = f::bytea AS delete,
	scfmbf_insert_all(f, NULL::text[])::bytea = f::bytea AS null_array,
	scfmbf_delete_all(f, '{}'::text[])::bytea = f::bytea AS empty_array,
	f @> NULL AS contains, scfmbf_insert(NULL, 1) AS null_filter
FROM kept;

-- Ten times the capacity goes in; half goes out; the rest is there; then nothing is.
UPDATE kept SET f = scfmbf_insert_all(scfmbf_create(500), ARRAY(SELECT generate_series(1, 5000)));
UPDATE kept SET f = scfmbf_delete_all(f, ARRAY(SELECT generate_series(1, 2500)));
SELECT count(*) FROM kept, generate_series(2501, 5000) AS i WHERE f @> i;
SELECT items, merged_buckets, fpp, family
FROM kept, scfmbf_info(scfmbf_delete_all(f, ARRAY(SELECT generate_series(2501, 5000))));

-- One key a million times harms no other.
UPDATE kept SET f = scfmbf_insert_all(scfmbf_insert(scfmbf_create(100), 2), array_fill(1, '{1000000}'));
SELECT items, bytes = (scfmbf_info(scfmbf_create(100))).bytes AS same_size, fpp < 0.001 AS sharp,
	scfmbf_delete_all(f, array_fill(1, '{999999}')) @> ALL ('{1,2}'::int[]) AS both_remain
FROM kept, scfmbf_info(f);

-- A full filter refuses, and stays as it was.
CREATE FUNCTION fill_up(merges int, OUT accepted int, OUT unchanged boolean, OUT all_found boolean)
LANGUAGE plpgsql AS $$
DECLARE
	f scfmbf := scfmbf_create(100, max_merges => merges);
	before bytea;
BEGIN
	accepted := 0;
	LOOP
		before := f;
		f := scfmbf_insert(f, accepted);
		accepted := accepted + 1;
	END LOOP;
EXCEPTION WHEN program_limit_exceeded THEN
	unchanged := f::bytea = before;
	all_found := bool_and(f @> i) FROM generate_series(0, accepted - 1) AS i;
END $$;
SELECT merges, result.* FROM unnest('{0,3,5}'::int[]) AS merges, fill_up(merges) AS result;
SELECT scfmbf_insert_all(scfmbf_create(1, max_merges => 0), '{1,2,3,4,5,6,7,8,9}'::int[]);
SELECT scfmbf_union(f, f)
FROM scfmbf_insert_all(scfmbf_create(1, max_merges => 0), '{1,2,3,4,5}'::int[]) AS f;

-- Values share a table, but a change to one never shows in another.
DO $$
DECLARE
	a scfmbf := scfmbf_insert(scfmbf_create(100), 1);
	b scfmbf := scfmbf_insert(a, 2);
	c scfmbf := scfmbf_delete(a, 1);
	d scfmbf;
BEGIN
	a := scfmbf_insert(a, 3);
	d := scfmbf_insert(scfmbf_insert(b, 4), 5);
	b := scfmbf_union(b, b);
	BEGIN
		a := scfmbf_insert(a, 'text');
	EXCEPTION WHEN datatype_mismatch THEN
		RAISE NOTICE '%', SQLERRM;
	END;
	COMMIT;
	RAISE NOTICE '%', (SELECT array_agg(scfmbf_contains_each(f, '{1,2,3,4,5}'::int[]))
		FROM unnest(ARRAY[a, b, c, d]) AS f);
END $$;

-- Union.
SELECT items, capacity, bool_and(f @> i) AS all_found,
	bool_and(scfmbf_delete_all(f, ARRAY(SELECT generate_series(1, 300))) @> i OR i <= 300) AS deletable
FROM scfmbf_union(
		scfmbf_insert_all(scfmbf_create(100), ARRAY(SELECT generate_series(1, 300))),
		scfmbf_insert_all(scfmbf_create(100), ARRAY(SELECT generate_series(301, 350)))) AS f,
	scfmbf_info(f), generate_series(1, 350) AS i
GROUP BY items, capacity;
SELECT scfmbf_union(scfmbf_create(100), scfmbf_create(200));
SELECT scfmbf_union(scfmbf_create(100), scfmbf_create(100, seed => 1));
SELECT scfmbf_union(scfmbf_insert(scfmbf_create(1), 1), scfmbf_insert(scfmbf_create(1), 'a'));

-- Stored filters answer alike whether they are inline, compressed, probed in place, or kept.
CREATE TABLE stored (n int, f scfmbf);
INSERT INTO stored SELECT 1, scfmbf_agg(i, 0.01, 100) FROM generate_series(1, 90) AS i;
INSERT INTO stored SELECT 2, scfmbf_agg(i, 0.01, 50000) FROM generate_series(1, 70000) AS i;
INSERT INTO stored SELECT 3, scfmbf_agg(i, 0.00001, 40000) FROM generate_series(1, 40000, 2) AS i;
ALTER TABLE stored ALTER f SET STORAGE extended;
INSERT INTO stored SELECT 4, scfmbf_agg(i, 0.01, 20000) FROM generate_series(1, 20) AS i;
INSERT INTO stored SELECT 5, scfmbf_agg(i, 0.01, 20000) FROM generate_series(21, 40) AS i;
INSERT INTO stored SELECT 6, scfmbf_agg(i, 0.01, 400000) FROM generate_series(1, 99, 3) AS i;
CREATE VIEW answers AS
	SELECT n, pg_column_compression(f) IS NOT NULL AS compressed, count(*) FILTER (WHERE found) AS found,
		bool_and(found = (scfmbf_contains_each(f, ARRAY[i]))[1]) AS batch_agrees
	FROM (SELECT s.*, i, f @> i AS found FROM generate_series(1, 200) AS i,
		LATERAL (SELECT * FROM stored WHERE i > 0 OFFSET 0) AS s OFFSET 0) AS probes
	GROUP BY 1, 2 ORDER BY 1;
TABLE answers;
SET work_mem = '64kB';
TABLE answers;
RESET work_mem;

-- A call site that outlives a stored filter sees its successor.
DO $$
BEGIN
	FOR key IN 1 .. 3 LOOP
		UPDATE kept SET f = scfmbf_insert(scfmbf_create(5000), key);
		RAISE NOTICE '%', (SELECT scfmbf_contains_each(f, '{1,2,3}'::int[]) FROM kept);
	END LOOP;
END $$;

-- The new operator makes no other use of its name ambiguous.
SELECT '{1,2}' @> ARRAY[1] AS "array", '[1,5)' @> int4range(2, 3) AS range, '[1]' @> '1'::jsonb AS jsonb;

DROP VIEW answers;
DROP TABLE kept, stored;
DROP FUNCTION fill_up;
