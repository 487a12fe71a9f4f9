-- The commands that check, seal and rewrite tables, and the status views, on sound disks.
SET dpics.direct_write_threshold = '1GB';
CREATE TABLE audited (id int PRIMARY KEY, note text) USING dpics
	WITH (tablespaces = 'd1,d2,d3', parity = 1, compression = none, autovacuum_enabled = off);
CREATE VIEW audited_status AS
SELECT relid, data_shards, parity_shards, stripes, sealed_rows, unsealed_rows, status, can_lose,
	last_audit IS NOT NULL AS audited, old_stripes
FROM dpics_tables WHERE relid::text LIKE 'audited%' ORDER BY relid::text;

-- Nothing written, and nothing sealed.
CALL dpics_audit('audited');
SELECT * FROM dpics_repair('audited');
SELECT dpics_seal('audited'), dpics_lost_rows('audited');
CALL dpics_rewrite('audited');
INSERT INTO audited SELECT i, md5(i::text) FROM generate_series(1, 3000) AS i;
TABLE audited_status;
CALL dpics_audit('audited');
SELECT count(*) FROM dpics_shards('audited');

SELECT dpics_seal('audited');
SELECT dpics_seal('audited');
TABLE audited_status;
SELECT shard, kind, tablespace, (pg_stat_file(path)).size = blocks * 8192 AS size_is_right
FROM dpics_shards('audited');
SELECT stored_bytes = (SELECT sum(blocks) * 8192 FROM dpics_shards('audited')) AS stored,
	logical_bytes > 3000 * 32 AS logical
FROM dpics_tables WHERE relid = 'audited'::regclass;
SELECT tablespace, state, stored_bytes > 0 AS used, bad_shards
FROM dpics_tablespaces WHERE tablespace <= 'd3' ORDER BY 1;

-- The filters cover every block but their own.
SELECT ok, in_sbf, in_rbf, bool_and(block = blocks - 1) AS last_block
FROM dpics_shards('audited'), generate_series(0, blocks - 1) AS block,
	dpics_challenge('audited', stripe, shard, block)
GROUP BY 1, 2, 3 ORDER BY 1, 2, 3;
SELECT * FROM dpics_verify('audited');

-- The results come back through PL/pgSQL too.  Half the blocks take two to find, three times in four.
CREATE FUNCTION audit(tbl regclass, confidence float8, damage float8,
	OUT status text, OUT total bigint, OUT checked bigint, OUT unsealed bigint)
LANGUAGE plpgsql AS $$
DECLARE
	damaged bigint;
	repaired bigint;
BEGIN
	CALL dpics_audit(tbl, confidence, damage, false, status, total, checked, damaged, repaired,
		unsealed);
END $$;
SELECT status, checked FROM audit('audited', 0.75, 0.5);
SELECT checked = total AND total = (SELECT sum(blocks) FROM dpics_shards('audited')) AS all_of_them
FROM audit('audited', 1, 0.5);
SELECT count(*) FROM dpics_progress;

-- New options apply to new stripes at once, and to old ones by a rewrite.
CREATE TABLE before_rewrite AS SELECT ctid AS tid, * FROM audited;
SELECT pg_relation_filenode('audited_pkey') AS index_file \gset
ALTER TABLE audited SET (tablespaces = 'd2,d3,d4,d5,d6', parity = 2, compression = zlib,
	filter = bloom);
SET dpics.direct_write_threshold = 0;
INSERT INTO audited VALUES (0, 'new');
TABLE audited_status;
SELECT array_agg(tablespace ORDER BY shard) FROM dpics_shards('audited') GROUP BY stripe ORDER BY 1;
CALL dpics_rewrite('audited');
SELECT DISTINCT array_agg(tablespace ORDER BY shard) FROM dpics_shards('audited') GROUP BY stripe;
SELECT can_lose, old_stripes FROM audited_status;
SELECT ctid, * FROM audited EXCEPT TABLE before_rewrite ORDER BY id \g /dev/null
\echo :ROW_COUNT
SELECT count(*), pg_relation_filenode('audited_pkey') = :index_file AS same_index FROM audited;

-- In a transaction block, it does the same without committing.
ALTER TABLE audited SET (parity = 3);
BEGIN;
CALL dpics_rewrite('audited');
SELECT can_lose, old_stripes FROM audited_status;
COMMIT;
DROP TABLE before_rewrite;

-- A partitioned table stands for its dpics partitions, at any depth.
SET dpics.direct_write_threshold = '1GB';
SET dpics.default_tablespaces = 'd1,d2,d3';
CREATE TABLE audited_parts (id int) PARTITION BY RANGE (id);
CALL dpics_audit('audited_parts');
CREATE TABLE audited_heap PARTITION OF audited_parts FOR VALUES FROM (0) TO (10);
CALL dpics_audit('audited_parts');
CREATE TABLE audited_1 PARTITION OF audited_parts FOR VALUES FROM (10) TO (30) USING dpics;
CREATE TABLE audited_inner PARTITION OF audited_parts DEFAULT PARTITION BY RANGE (id);
CREATE TABLE audited_2 PARTITION OF audited_inner DEFAULT USING dpics;
INSERT INTO audited_parts SELECT generate_series(0, 39);
SELECT * FROM audit('audited_parts', 1, 1);
SELECT dpics_seal('audited_parts');
SELECT * FROM audit('audited_parts', 1, 1);
SELECT * FROM audit('audited_parts', 0.75, 0.5);
SELECT * FROM dpics_repair('audited_parts');
ALTER TABLE audited_1 SET (parity = 1);
ALTER TABLE audited_2 SET (tablespaces = 'd1,d2,d3,d4');
CALL dpics_rewrite('audited_parts');
SELECT * FROM audited_status WHERE relid <> 'audited'::regclass;
SELECT * FROM dpics_verify('audited_parts');

-- A materialized view is a table like any other.
CREATE MATERIALIZED VIEW audited_view USING dpics AS SELECT generate_series(1, 10);
SELECT dpics_seal('audited_view') <= 10 AS sealed;
SELECT * FROM audit('audited_view', 1, 1);

-- Mistakes.
SELECT min(stripe) AS stripe FROM dpics_shards('audited_1') \gset
CALL dpics_audit('audited_heap');
CALL dpics_audit(NULL);
CALL dpics_audit('audited', confidence => 0);
SELECT * FROM dpics_challenge('audited_1', -1, 0, 0);
SELECT * FROM dpics_challenge('audited_1', :stripe, 3, 0);
SELECT * FROM dpics_challenge('audited_1', :stripe, 0, 2);
SELECT dpics_adopt('d1');

DROP FUNCTION audit;
DROP VIEW audited_status;
DROP MATERIALIZED VIEW audited_view;
DROP TABLE audited, audited_parts;
