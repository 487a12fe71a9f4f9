-- A row keeps its xmin wherever it is stored, so applications can take it for the row's version.
SET dpics.warn_shared_device = off;
CREATE TABLE versioned (id int PRIMARY KEY, note text)
	USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1);
INSERT INTO versioned SELECT i, 'first' FROM generate_series(1, 600) AS i;
UPDATE versioned SET note = 'second' WHERE id % 3 = 0;
SET dpics.direct_write_threshold = 0;
INSERT INTO versioned SELECT i, 'direct' FROM generate_series(601, 900) AS i;
RESET dpics.direct_write_threshold;

CREATE TABLE seen AS SELECT id, xmin AS version FROM versioned;
SELECT count(DISTINCT version::text) AS versions FROM seen;
CREATE VIEW unchanged AS SELECT
	(SELECT count(*) FROM (SELECT id, xmin::text FROM versioned
		INTERSECT SELECT id, version::text FROM seen) AS s) AS by_scan,
	(SELECT count(*) FROM seen
		WHERE version = (SELECT xmin FROM versioned WHERE id = seen.id)) AS by_key;

VACUUM versioned;
SELECT stripes, unsealed_rows FROM dpics_tables WHERE relname = 'versioned';
TABLE unchanged;

-- With a stub, and in a new layout.
SELECT count(*) FROM (SELECT FROM versioned WHERE id % 7 = 0 FOR UPDATE) AS locked;
TABLE unchanged;
ALTER TABLE versioned SET (compression = 'none');
CALL dpics_rewrite('versioned');
TABLE unchanged;

-- The new column does not take the place of the xmins.
ALTER TABLE versioned ADD later int;
SELECT count(later) FROM versioned;
VACUUM FULL versioned;
TABLE unchanged;
SET enable_indexscan = off;
CLUSTER versioned USING versioned_pkey;
RESET enable_indexscan;
TABLE unchanged;

-- Of two updates by the version that was seen, the second finds nothing.
PREPARE optimistic AS UPDATE versioned SET note = 'third'
	WHERE id = 5 AND xmin = (SELECT version FROM seen WHERE id = 5) RETURNING id;
EXECUTE optimistic;
VACUUM versioned;
EXECUTE optimistic;

-- xmax tells which rows an upsert inserted.
INSERT INTO versioned VALUES (6, 'again'), (1000, 'new')
	ON CONFLICT (id) DO UPDATE SET note = excluded.note RETURNING id, xmax = 0 AS inserted;

DEALLOCATE optimistic;
DROP VIEW unchanged;
DROP TABLE versioned, seen;
