-- The SQL half of bench/filter.
CREATE EXTENSION dpics;

\echo
\echo 'Self-sized filters for 0.1%, probed with 2 million absent keys (target: 14 bits an item)'
SELECT n AS items, round(8.0 * bytes / n, 2) AS bits_an_item,
	round(100 * fpp::numeric, 4) AS estimated_percent,
	(SELECT round(100 * avg((f @> -i)::int), 4) FROM generate_series(1, 2000000) AS i)
		AS measured_percent
FROM unnest('{100001, 131073, 300000, 1000000, 2100000, 5000000}'::int[]) AS n,
	LATERAL (SELECT scfmbf_agg(i) AS f FROM generate_series(1, n) AS i) AS built,
	scfmbf_info(f);

\echo 'Words: each of the dictionary, probed with each followed by 1 to 20'
CREATE TABLE words (word text);
\copy words FROM '/usr/share/dict/american-english'
SELECT items, round(8.0 * bytes / items, 2) AS bits_an_item,
	round(100 * fpp::numeric, 4) AS estimated_percent,
	(SELECT round(100 * avg((f @> (word || i))::int), 4) FROM words, generate_series(1, 20) AS i)
		AS measured_percent
FROM (SELECT scfmbf_agg(word) AS f FROM words) AS built, scfmbf_info(f);

\echo '16-bit fingerprints, made for a million items and overfilled (targets: 1.2% at 1.25, 7.5% at 2)'
SELECT times AS times_capacity, round(load::numeric, 2) AS load,
	round(100 * fpp::numeric, 3) AS estimated_percent,
	(SELECT round(100 * avg((f @> -i)::int), 3) FROM generate_series(1, 2000000) AS i)
		AS measured_percent
FROM unnest('{1, 1.25, 1.5, 2}'::numeric[]) AS times,
	LATERAL (SELECT scfmbf_insert_all(scfmbf_create(1000000, fingerprint_bits => 16), array_agg(i)) AS f
		FROM generate_series(1, (1000000 * times)::int) AS i) AS built,
	scfmbf_info(f);

-- Every row passes both tests, so the scans differ in the test alone.
CREATE TABLE numbers AS SELECT generate_series(1, 5000000) AS i;
CREATE TABLE stored AS SELECT scfmbf_agg(i) AS f FROM numbers;
CREATE TABLE shuffled AS SELECT i FROM numbers ORDER BY hashint4(i);
VACUUM (FREEZE, ANALYZE) numbers, shuffled, stored;

CREATE FUNCTION insert_in_a_loop(capacity bigint) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	f scfmbf := scfmbf_create(capacity);
BEGIN
	FOR i IN 1 .. 200000 LOOP
		f := scfmbf_insert(f, i);
	END LOOP;
	RETURN (scfmbf_info(f)).items;
END $$;

-- The backend's CPU time, which other work on the machine disturbs less than the clock's.
CREATE FUNCTION cpu_ms() RETURNS numeric
	RETURN split_part(pg_read_file('/proc/self/schedstat'), ' ', 1)::numeric / 1e6;

-- The queries alternate, and each counts with its best round.
CREATE FUNCTION race(rounds int, VARIADIC queries text[])
RETURNS TABLE (query text, best_cpu_ms numeric, ratio numeric) LANGUAGE plpgsql AS $$
DECLARE
	best numeric[];
	start numeric;
BEGIN
	FOR round IN 1 .. rounds LOOP
		FOR i IN 1 .. cardinality(queries) LOOP
			start := cpu_ms();
			EXECUTE queries[i];
			best[i] := least(best[i], cpu_ms() - start);
		END LOOP;
	END LOOP;
	RETURN QUERY SELECT q, round(b), round(b / best[1], 2) FROM unnest(queries, best) AS r(q, b);
END $$;

\echo '5 million rows and a stored filter of 5 million (target: a ratio of 2)'
SELECT * FROM race(9,
	'SELECT count(*) FROM numbers WHERE i <> 0',
	'SELECT count(*) FROM numbers WHERE (SELECT f FROM stored) @> i',
	'SELECT count(*) FROM numbers, stored WHERE f @> i',
	'SELECT count(*) FROM shuffled, stored WHERE f @> i');

\echo 'Building a filter of 5 million'
SELECT * FROM race(3,
	'SELECT count(*) FROM numbers WHERE i <> 0',
	'SELECT scfmbf_agg(i) FROM numbers',
	'SELECT scfmbf_agg(i, 0.001, 5000000) FROM numbers');

\echo '200,000 single inserts in PL/pgSQL, into 0.6 MB and into 6 MB'
SELECT * FROM race(5, 'SELECT insert_in_a_loop(400000)', 'SELECT insert_in_a_loop(4000000)');
