-- Filters in a dpics table, which stores them inline and is handed expanded values.
CREATE TABLE summaries (n int PRIMARY KEY, f scfmbf)
	USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1);
CREATE TABLE twin (LIKE summaries);

CREATE FUNCTION summary(n int) RETURNS scfmbf
	RETURN scfmbf_insert_all(scfmbf_create(n), ARRAY(SELECT generate_series(1, least(n, 1000))));
CREATE VIEW compared AS
	SELECT n, s.f::bytea = twin.f::bytea AS same,
		(SELECT count(*) FROM generate_series(1, least(n, 1000)) AS i WHERE s.f @> i) AS found
	FROM summaries AS s FULL JOIN twin USING (n) ORDER BY n;

-- Unsealed rows first, and then rows that go straight to a stripe.
INSERT INTO summaries SELECT n, summary(n) FROM unnest('{10,100000}'::int[]) AS n;
SET dpics.direct_write_threshold = 0;
INSERT INTO summaries SELECT n, summary(n) FROM unnest('{20,1000000}'::int[]) AS n;
RESET dpics.direct_write_threshold;
INSERT INTO twin SELECT n, summary(n) FROM unnest('{10,100000,20,1000000}'::int[]) AS n;
TABLE compared;

UPDATE summaries SET f = scfmbf_delete(f, 1);
UPDATE twin SET f = scfmbf_delete(f, 1);
TABLE compared;
SELECT dpics_seal('summaries');
TABLE compared;

DROP VIEW compared;
DROP FUNCTION summary;
DROP TABLE summaries, twin;
