# shellcheck shell=bash
# Checks that end the script when they fail.  $label begins each line of output.

label=
passed=0

# expect NAME WANTED FOUND
expect() {
	[[ $3 == "$2" ]] || die "$label: $1: wanted \"$2\", found \"$3\""
	echo "ok: $label: $1"
	passed=$((passed + 1))
}

# expect_same NAME WANTED FOUND: for many lines, of which there must be some.
expect_same() {
	[[ $2 ]] || die "$label: $1: there is nothing to compare"
	expect "$1" '' "$(diff <(echo "$2") <(echo "$3"))"
}

# expect_kept NAME WANTED FOUND: likewise, but more lines may be found.
expect_kept() {
	expect_same "$1" "$2" "$(grep -Fx -f <(echo "$2") <<<"$3")"
}

# wait_for WANTED COMMAND...: fail unless the command comes to print that.  The worker pauses for
# up to 20 seconds between its attempts.
wait_for() {
	local deadline=$((SECONDS + 60)) found

	until found=$("${@:2}") && [[ $found == "$1" ]]; do
		((SECONDS < deadline)) || die "$label: waited for \"$1\" from ${*:2}, found \"$found\""
		sleep 0.1
	done
}

# expect_soon NAME WANTED COMMAND...
expect_soon() {
	label="$label: $1" wait_for "${@:2}"
	echo "ok: $label: $1"
	passed=$((passed + 1))
}

# Until no worker has been seen for a second.  The launcher starts what is due at once.
let_workers_finish() {
	wait_for '1|0' workers_of_a_second
}

workers_of_a_second() {
	run_sql <<-'SQL' | sort -u
		SELECT $$SELECT count(*) FILTER (WHERE backend_type = 'dpics launcher'),
		                count(*) FILTER (WHERE backend_type = 'dpics worker')
		         FROM pg_stat_activity, pg_sleep(0.02)$$
		FROM generate_series(1, 50) \gexec
	SQL
}
