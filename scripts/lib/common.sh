# shellcheck shell=bash
# What every script needs: the checkout, the server's pg_config, a way to fail.

set -euo pipefail
umask 022

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
export PG_CONFIG=${PG_CONFIG:-pg_config}

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# usage: print the comment at the head of the calling script, and fail.
usage() {
	sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
	exit 2
}

# server_major: the major version that PG_CONFIG stands for.
server_major() {
	"$PG_CONFIG" --version | sed 's/^PostgreSQL \([0-9]*\).*/\1/'
}

# build TARGET...: make, quietly, in the checkout.
build() {
	make -C "$top" --no-print-directory -s -j"${JOBS:-2}" PG_CONFIG="$PG_CONFIG" "$@"
}

# cache_dir: where downloads and other results of slow work wait for the next run.
cache_dir() {
	local dir=${DPICS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/dpics}

	mkdir -p "$dir"
	realpath "$dir"
}
