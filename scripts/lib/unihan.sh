# shellcheck shell=bash
# The Unicode Han database, as real data for the demo and the benchmarks.

# unihan_rows: print its 1.4 million rows of code point, field and value, as COPY reads them.
unihan_rows() {
	local files=(/usr/share/unicode/Unihan_*.txt.bz2)

	[[ -e ${files[0]} ]] || die "${files[0]} is missing: install Debian's unicode-data"
	bzcat "${files[@]}" | LC_ALL=C sed -e '/^U+/!d' -e 's/\\/&&/g'
}
