# shellcheck shell=bash
# The database "shop", which one server or build writes and another must read.  Each of its dpics
# tables has the rows of the heap "twin".

# shellcheck source=test/upgrade/checks.sh
. "$(dirname "${BASH_SOURCE[0]}")/checks.sh"

tables=(plain packed wide)

shop() {
	run_sql -d shop "$@"
}

# change FIRST: a stripe from that id on, unsealed rows, an update, a deletion and a row lock.
change() {
	local table

	for table in twin "${tables[@]}"; do
		shop -v table="$table" -v first="$1" <<-'SQL'
			SET dpics.direct_write_threshold = 0;
			INSERT INTO :"table"
			SELECT i, md5(i::text), nullif(i % 7, 0) / 3.0, 'kind ' || i % 5, md5(i::text)::uuid,
			       timestamp '2020-01-01' + i * interval '1 s', ARRAY[i, NULL], i % 2 = 0
			FROM generate_series(:first, :first + 9999) AS i;
			RESET dpics.direct_write_threshold;
			INSERT INTO :"table" VALUES (:first + 10000, repeat('long ', 100000)), (:first + 10001, '');
			UPDATE :"table" SET note = 'new' WHERE id = :first + 5;
			DELETE FROM :"table" WHERE id BETWEEN :first + 10 AND :first + 2999;
			SELECT FROM :"table" WHERE id = :first + 6 FOR UPDATE \g /dev/null
		SQL
	done
}

# Leaves compacted stripes with gaps, fresh ones with stubs, and unsealed rows.
create_shop() {
	createdb shop
	shop <<-'SQL'
		CREATE EXTENSION dpics;
		CREATE TABLE twin (id int PRIMARY KEY, note text, price numeric, kind text, tag uuid,
		                   at timestamp, parts int[], even boolean);
		CREATE TABLE plain (LIKE twin INCLUDING ALL) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, compression = 'none');
		CREATE TABLE packed (LIKE twin INCLUDING ALL) USING dpics
		WITH (tablespaces = 'd6,d5,d4,d1', parity = 2, compression = 'zlib', filter = 'bloom');
		CREATE TABLE wide (LIKE twin INCLUDING ALL) USING dpics
		WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2);
	SQL
	change 100000
	shop -c VACUUM
	change 200000
	shop <<-'SQL'
		CREATE TABLE filters AS
		SELECT scfmbf_agg(id) AS ids, scfmbf_agg(note) AS notes, scfmbf_agg(twin.price) AS prices,
		       scfmbf_insert_all(scfmbf_create(1000), array_agg(id)) AS merged
		FROM twin WHERE id % 10 = 0 AND price IS NOT NULL;
	SQL
}

# For each table, the rows that only it or the twin has, by a scan and through the index.
differences() {
	local table

	for table in "${tables[@]}"; do
		shop -v table="$table" <<-'SQL'
			SET enable_hashjoin = off; SET enable_mergejoin = off;
			SELECT (SELECT count(*) FROM ((TABLE :"table" EXCEPT ALL TABLE twin)
			                              UNION ALL (TABLE twin EXCEPT ALL TABLE :"table")) AS d) +
			       (SELECT count(*) FROM twin WHERE NOT EXISTS
			            (SELECT FROM :"table" AS t WHERE t.id = twin.id AND t.note = twin.note));
		SQL
	done | xargs
}

expect_rows() {
	expect "$1" '0 0 0' "$(differences)"
}

expect_shop() {
	expect_rows 'the rows and the indexes are right'
	expect 'the options are kept' '2+1 2+2 4+2' "$(shop -c \
		"SELECT data_shards || '+' || parity_shards FROM dpics_tables
		 WHERE relname IN ('plain', 'packed', 'wide') ORDER BY 1" | xargs)"
	expect 'stored filters know their items, and few others' 't|t' "$(shop -c "
		SELECT bool_and(ids @> id AND notes @> note AND prices @> price AND merged @> id),
		       avg((ids @> -id)::int) < 0.01
		FROM filters, twin WHERE id % 10 = 0 AND price IS NOT NULL AND id < 300000")"
}

# The statuses that the tables have, each once.
statuses() {
	shop -c 'SELECT DISTINCT status FROM dpics_tables ORDER BY 1' | xargs
}

# The state of each tablespace, from d1 on.
states() {
	shop -c 'SELECT state FROM dpics_tablespaces ORDER BY tablespace' | xargs
}

# Unlike a repair, this mends nothing that it should have found.
expect_healthy() {
	expect "$1" 'healthy, ok ok ok ok ok ok, 0 findings' "$(statuses), $(states), $(shop -c \
		'SELECT count(*) FROM dpics_tables, dpics_verify(relid)') findings"
}
