# shellcheck shell=bash
# Two schemas of the database "shop" that are given the same statements: "coded" has dpics tables,
# and "heaps" their twins.  Each table has a primary key "id".

# shellcheck source=test/upgrade/shop.sh
. "$(dirname "${BASH_SOURCE[0]}")/shop.sh"

# in_schema SCHEMA [PSQL ARGUMENT...]
in_schema() {
	local method=dpics

	[[ $1 == coded ]] || method=heap
	PGOPTIONS="-c search_path=$1,public -c default_table_access_method=$method
		-c dpics.default_tablespaces=d1,d2,d3 -c dpics.default_parity=1" shop "${@:2}"
}

# on_twins: run the script of standard input in both.  VACUUM only warns of what it cannot do, so
# any message is a failure.
on_twins() {
	local script schema messages

	script=$(cat)
	for schema in heaps coded; do
		messages=$(in_schema "$schema" -o /dev/null -c 'SET client_min_messages = warning' -f - \
			<<<"$script" 2>&1) || messages+=' (psql failed)'
		[[ ! $messages ]] || die "$label: in schema $schema: $messages"
	done
}

# on_each_twin STATEMENT...: @table is the table, and @toast its TOAST relation.
on_each_twin() {
	local statement

	for statement; do
		echo "SELECT replace(replace(\$\$$statement\$\$, '@table', oid::regclass::text),
		                     '@toast', reltoastrelid::regclass::text)
		      FROM pg_class WHERE relnamespace = current_schema::regnamespace AND relkind = 'r' \\gexec"
	done | on_twins
}

create_twin_schemas() {
	shop -c 'CREATE SCHEMA coded' -c 'CREATE SCHEMA heaps'
}

# twin_rows SCHEMA: for each table, a digest by a scan and one through the index, each also of
# the ids alone, which the visibility map may vouch for.  Or the errors.
twin_rows() {
	in_schema "$1" -v ON_ERROR_STOP=0 -v VERBOSITY=terse 2>&1 <<-'SQL'
		SELECT format('SET enable_seqscan = %s; SET enable_indexscan = %s', by_scan, NOT by_scan),
		       format('SELECT %1$L, count(*), sum(hashtext(x::text)) FROM %1$I AS x WHERE id > 0', relname),
		       format('SELECT count(*), sum(id) FROM %I WHERE id > 0', relname)
		FROM pg_class, unnest('{true,false}'::boolean[]) AS by_scan
		WHERE relnamespace = current_schema::regnamespace AND relkind IN ('r', 'm')
		ORDER BY relname, by_scan \gexec
	SQL
}

expect_twins() {
	expect_same "$1" "$(twin_rows heaps)" "$(twin_rows coded)"
}

# A line for each stripe of the dpics tables.
twin_stripes() {
	shop -c "SELECT DISTINCT relid, stripe FROM dpics_tables CROSS JOIN dpics_shards(relid)
	         JOIN pg_class AS c ON c.oid = relid WHERE schemaname = 'coded' AND relkind = 'r'" | sort
}

# Writes, VACUUM and compaction, with the rows compared after each.
work_on_twins() {
	local stripes xid

	stripes=$(twin_stripes)
	on_each_twin 'INSERT INTO @table (id) SELECT generate_series(500001, 500100)' \
		'UPDATE @table SET id = id + 1000000 WHERE id % 23 = 1' 'DELETE FROM @table WHERE id % 29 = 2' \
		'SELECT FROM @table WHERE id % 31 = 3 FOR UPDATE' 'BEGIN; DELETE FROM @table; ROLLBACK'
	expect_twins "$1, rows are written"
	on_each_twin 'VACUUM @table'
	expect_twins "$1, they are vacuumed"

	xid=$(shop -c 'SELECT pg_current_xact_id()::xid')
	on_each_twin 'DELETE FROM @table WHERE id % 2 = 0' 'VACUUM FREEZE @table'
	expect_twins "$1, they are compacted"
	expect "$1, no earlier stripe is left" '' "$(comm -12 <(echo "$stripes") <(twin_stripes))"
	expect "$1, every table is sealed and frozen" '' "$(shop -c "
		SELECT relid FROM dpics_tables JOIN pg_class ON oid = relid
		WHERE schemaname = 'coded' AND relkind = 'r'
		      AND (unsealed_rows > 0 OR age(relfrozenxid) >= age('$xid'::xid))")"
}
