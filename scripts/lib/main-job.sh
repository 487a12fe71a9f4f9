# shellcheck shell=bash
# The main job, shown and checked step by step: load a table, damage two of its six tablespaces,
# read it, audit it and repair it.  The demo and the test of the packages both run it.

# shellcheck source=scripts/lib/server.sh
. "$(dirname "${BASH_SOURCE[0]}")/server.sh"
# shellcheck source=scripts/lib/unihan.sh
. "$top/scripts/lib/unihan.sh"

# Nothing may mend or move a block between two steps.
# shellcheck disable=SC2034 # for those who make the cluster
main_job_settings=('dpics.auto_repair = off' 'dpics.scrub_interval = 0'
	'dpics.warn_shared_device = off' 'autovacuum = off')

heading() {
	printf '\n== %s\n' "$*"
}

# show STATEMENT: print it, run it, and print its result and time.  $shown keeps the result.
show() {
	printf '\n=> %s\n' "$1"
	shown=$(env -C "$work" psql -X -v ON_ERROR_STOP=1 -c '\timing on' -c "$1" | sed '1d; /^$/d') ||
		die "the statement failed"
	echo "$shown"
}

# column NAME: its values in the last result, joined by commas.
column() {
	awk -F ' *[|] *' -v name="$1" '
		{ gsub(/^ +| +$/, "") }
		NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) wanted = i }
		/^\([0-9]+ rows?\)$/ { exit }
		NR > 2 && wanted { printf "%s%s", (NR > 3 ? "," : ""), $wanted }' <<<"$shown"
}

# expect COLUMN VALUES
expect() {
	[[ $(column "$1") == "$2" ]] || die "expected $1 to be \"$2\", and got \"$(column "$1")\""
}

# ask_everything TABLE: a query whose answer depends on every byte of every row.
ask_everything() {
	show "SELECT count(*) AS rows, count(*) FILTER (WHERE field = 'kDefinition') AS definitions,
          sum(hashtextextended(u::text, 0)) AS checksum FROM $1 AS u;"
}

# expect_answer ROWS CHECKSUM: of the dpics table.
expect_answer() {
	ask_everything unihan
	expect rows "$1"
	expect checksum "$2"
}

# audit STATUS
audit() {
	show "CALL dpics_audit('unihan');"
	expect status "$1"
}

# expect_status STATUS CAN_LOSE
expect_status() {
	show 'SELECT relid, stripes, sealed_rows, unsealed_rows, status, can_lose FROM dpics_tables;'
	expect status "$1"
	expect can_lose "$2"
}

# shard_paths [TABLESPACE]
shard_paths() {
	run_sql -v tablespace="${1:-%}" <<-'SQL'
		SELECT current_setting('data_directory') || '/' || path FROM dpics_shards('unihan')
		WHERE tablespace LIKE :'tablespace' ORDER BY stripe, shard
	SQL
}

shard_checksums() {
	shard_paths | xargs -d '\n' sha256sum
}

load_tables() {
	heading 'Load the Unicode Han database into a heap, and into 4 data and 2 parity shards'
	unihan_rows >"$work/unihan.tsv"
	show 'CREATE EXTENSION dpics;'
	show 'CREATE TABLE unihan_heap (codepoint text, field text, value text);'
	show "CREATE TABLE unihan (LIKE unihan_heap)
   USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2);"
	show "\\copy unihan_heap FROM 'unihan.tsv'"
	show "\\copy unihan FROM 'unihan.tsv'"
	show "SELECT pg_size_pretty(heap) AS heap, pg_size_pretty(shards) AS shards_with_parity,
          round(shards / heap, 2) AS ratio, shards < heap AS smaller
   FROM pg_table_size('unihan_heap') AS heap,
        (SELECT sum(blocks * 8192.0) AS shards FROM dpics_shards('unihan')) AS files;"
	expect smaller t
	expect_status healthy 2
	expect unsealed_rows 0
}

ask_filter() {
	heading 'Build a filter of the characters that have a Korean reading'
	show "CREATE TABLE korean AS
   SELECT scfmbf_agg(codepoint) AS filter FROM unihan WHERE field = 'kHangul';"
	show "SELECT items, bytes, scfmbf_contains(filter, 'U+6C34') AS water,
          scfmbf_contains(filter, 'U+0041') AS latin_a FROM korean, scfmbf_info(filter);"
	expect water t
	expect latin_a f
	show "SELECT bool_and(scfmbf_contains(filter, codepoint)) AS has_them_all
   FROM korean, unihan_heap WHERE field = 'kHangul';"
	expect has_them_all t
}

# do_damage DISKS
do_damage() {
	local file

	heading 'Wipe tablespace d2, and overwrite three blocks of a shard on d3'
	file=$(shard_paths d3 | sed -n 1p)
	printf '\n$ rm -r d2/*\n$ dd if=/dev/urandom of=d3/.../%s bs=8192 seek=1 count=3 conv=notrunc\n' \
		"${file##*/}"
	rm -r "${1:?}"/d2/*
	dd if=/dev/urandom of="$file" bs=8192 seek=1 count=3 conv=notrunc iflag=fullblock status=none
}

# main_job DISKS: on the current cluster, whose tablespaces d1 to d6 lie in DISKS.
main_job() {
	local rows checksum files

	load_tables
	ask_filter

	heading 'Both tables give the same answer, and a spot check finds no damage'
	ask_everything unihan_heap
	expect rows "$(wc -l <"$work/unihan.tsv")"
	rows=$(column rows) checksum=$(column checksum)
	expect_answer "$rows" "$checksum"
	audit healthy
	files=$(shard_checksums)

	do_damage "$1"
	heading 'The answer stays the same'
	expect_answer "$rows" "$checksum"

	heading 'The audit finds the damage'
	audit degraded
	show "SELECT tablespace, count(*) AS findings, min(problem) AS problem
   FROM dpics_verify('unihan') GROUP BY tablespace ORDER BY tablespace;"
	expect tablespace d2,d3
	expect_status degraded 0

	heading 'Accept the blank disk, and repair'
	show "SELECT dpics_adopt('d2');"
	show "SELECT * FROM dpics_repair('unihan');"
	expect status healthy
	expect blocks_remaining 0
	audit healthy
	expect_status healthy 2
	expect_answer "$rows" "$checksum"
	[[ $(shard_checksums) == "$files" ]] || die "the repaired shards differ from the originals"
	printf '\nAll %d shard files are as they were, byte for byte.\n' "$(wc -l <<<"$files")"
}
