# shellcheck shell=bash
# Private installations and throw-away clusters.  A work directory holds
#
#   install/   a copy of the server with dpics in it
#   run/       all that the server's user may write: clusters, sockets, logs
#
# and nothing in it refers to the checkout, which that user may be unable to read.

# shellcheck source=scripts/lib/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# The server refuses to run as root.  "postgres" would have rights on real clusters.
server_user=${DPICS_USER:-nobody}

# as_server_user COMMAND...
as_server_user() {
	if ((EUID == 0)); then
		setpriv --reuid="$server_user" --regid="$(id -g "$server_user")" --clear-groups \
			env USER="$server_user" LOGNAME="$server_user" "$@"
	else
		"$@"
	fi
}

# server_mkdir DIR: a directory that belongs to the server's user alone.
server_mkdir() {
	mkdir -p "$1"
	chmod 700 "$1"
	if ((EUID == 0)); then
		chown "$server_user:" "$1"
	fi
}

# make_workdir: set $work to a new directory under TMPDIR that goes when the script ends.
make_workdir() {
	work=$(mktemp -d "${TMPDIR:-/tmp}/dpics.XXXXXX")
	trap remove_workdir EXIT
	trap 'exit 129' HUP
	trap 'exit 130' INT
	trap 'exit 141' PIPE
	trap 'exit 143' TERM
	work=$(cd "$work" && pwd -P)
	chmod 755 "$work"
	server_mkdir "$work/run"
	as_server_user test -w "$work/run" ||
		die "user $server_user cannot reach $work: set TMPDIR to a public directory"
}

remove_workdir() {
	local children

	trap '' HUP INT PIPE TERM
	mapfile -t children < <(jobs -p)
	if ((${#children[@]})); then
		kill "${children[@]}" 2>/dev/null || true
		wait 2>/dev/null
	fi
	stop_servers_under "$work"
	if [[ ${KEEP:-} ]]; then
		echo "kept $work" >&2
	else
		remove_tree "$work"
	fi
}

# remove_tree DIR: also where a test has taken away the permissions.
remove_tree() {
	rm -rf "$1" 2>/dev/null || { chmod -R u+rwX "$1" && rm -rf "$1"; }
}

# stop_servers_under DIR: stop, at once, every server whose data directory lies there.
stop_servers_under() {
	local file pid tries

	while IFS= read -r -d '' file; do
		pid=$(head -n 1 "$file" 2>/dev/null) || continue
		pid=${pid#-}
		# A stale file may name a stranger by now; a server sits in its data directory.
		runs_in "$pid" "${file%/*}" || continue
		kill -QUIT "$pid" 2>/dev/null || continue
		for ((tries = 0; tries < 200; tries++)); do
			runs_in "$pid" "${file%/*}" || break
			sleep 0.05
		done
	done < <(find "$1" -name postmaster.pid -print0 2>/dev/null)
}

# runs_in PID DIR.  Asked as the server's user: in a container, root may not look.
runs_in() {
	as_server_user test "/proc/$1/cwd" -ef "$2"
}

# copy_server: fill $work/install.  The server finds its files relative to its own program.
copy_server() {
	local dirs extensions pgtap

	mapfile -t dirs < <("$PG_CONFIG" --bindir --pkglibdir --sharedir)
	mkdir -p "$work/install"
	tar -C / -chf - --hard-dereference --exclude=bitcode --exclude=man --exclude='*.a' \
		--exclude='dpics[.-]*' --ignore-failed-read "${dirs[@]#/}" |
		tar -C "$work/install" -xf - --no-same-owner

	# pgTAP is plain SQL, so a server built from source can borrow the packaged one.
	extensions=$work/install${dirs[2]}/extension
	for pgtap in /usr/share/postgresql/*/extension/pgtap.control; do
		if [[ -e $pgtap && ! -e $extensions/pgtap.control ]]; then
			cp "${pgtap%.control}"* "$extensions"
		fi
	done
	chmod -R a+rX "$work/install"
}

install_extension() {
	build install DESTDIR="$work/install"
}

# install_commit COMMIT: the extension as it was then, built from the checkout's history.
install_commit() {
	remove_tree "$work/source"
	mkdir "$work/source"
	git -C "$top" archive "$1" | tar -C "$work/source" -xf -
	top=$work/source install_extension
}

# use_private_server: point PATH at $work/install, and forget every other server.
use_private_server() {
	local name

	for name in "${!PG@}" "${!LC_@}"; do
		[[ $name == PG_CONFIG || $name == PG_TEST_* ]] || unset "$name"
	done
	unset LANGUAGE PSQLRC
	PG_CONFIG=$(command -v "$PG_CONFIG")
	PATH=$work/install$("$PG_CONFIG" --bindir):$PATH
	export PATH LANG=C.UTF-8 PGHOST=$work/run
}

# private_server: all of the above, for a script that wants a server of its own.
private_server() {
	make_workdir
	copy_server
	install_extension
	use_private_server
}

# use_cluster DIR: send psql and the other clients to that cluster.
use_cluster() {
	export PGHOST=$1 PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
}

# create_cluster DIR [SETTING...]: make and start a preloaded cluster in DIR/data.  Its socket
# and server.log lie in DIR.  Each SETTING is a line for postgresql.conf.  DATA_CHECKSUMS=1 turns
# those on.
create_cluster() {
	local dir=$1 socket=${1//\'/\'\'}

	shift
	server_mkdir "$dir"
	as_server_user env -C "$dir" initdb --no-sync --auth=trust --username=postgres \
		--locale=C --encoding=UTF8 ${DATA_CHECKSUMS:+--data-checksums} "$dir/data" >/dev/null
	printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '\"$socket\"'" \
		"port = 5432" "shared_preload_libraries = 'dpics'" "dpics.scrub_interval = 0" \
		"dpics.warn_shared_device = off" "$@" >>"$dir/data/postgresql.conf"
	start_cluster "$dir"
}

# create_test_cluster DIR [SETTING...]: the cluster that the SQL suites expect.
create_test_cluster() {
	create_cluster "$1" "fsync = off" "autovacuum = off" "max_prepared_transactions = 10" "${@:2}"
	create_tablespaces "$1" 8
}

start_cluster() {
	if ! as_server_user env -C "$1" pg_ctl start -s -D "$1/data" -l "$1/server.log"; then
		tail -n 20 "$1/server.log" >&2
		die "the server did not start"
	fi
	use_cluster "$1"
}

stop_cluster() {
	as_server_user env -C "$1" pg_ctl stop -s -D "$1/data" -m fast
}

# create_tablespaces DIR N: tablespaces d1 to dN in DIR/d1 to DIR/dN.
create_tablespaces() {
	local i

	for ((i = 1; i <= $2; i++)); do
		server_mkdir "$1/d$i"
	done
	# Without the checkpoint, crash recovery would need each of the directories.
	run_sql -v dir="$1" -v n="$2" <<-'SQL'
		SELECT format('CREATE TABLESPACE d%s LOCATION %L', i, :'dir' || '/d' || i)
		FROM generate_series(1, :n) AS i \gexec
		CHECKPOINT;
	SQL
}

# run_sql [PSQL ARGUMENT...]: psql for scripts, with bare output and a stop at the first error.
run_sql() {
	psql -X -q -A -t -v ON_ERROR_STOP=1 "$@"
}
