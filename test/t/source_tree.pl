# The check of layers finds each breach of its rules, and the docs name real files and functions.
use strict;
use warnings;

use File::Basename qw(dirname);
use File::Path qw(make_path);
use PostgreSQL::Test::Utils qw(append_to_file run_command slurp_file system_or_bail);
use Test::More;

my $headers = PostgreSQL::Test::Utils::tempdir();
append_to_file("$headers/postgres.h", '');

# What the check says of a copy of the source, with these texts appended to its files.
sub findings
{
	my (%additions) = @_;
	my $copy = PostgreSQL::Test::Utils::tempdir();

	system_or_bail('cp', '-r', '--no-preserve=mode', 'src', 'CONTRIBUTING.md', 'scripts/check-layers', $copy);
	for my $path (keys %additions)
	{
		make_path(dirname("$copy/$path"));
		append_to_file("$copy/$path", $additions{$path});
	}
	my ($output, $errors) = run_command([ 'sh', '-c', 'cd "$1" && perl check-layers "$2"; echo "exit $?"', 'sh', $copy, $headers ]);
	return $errors . $output;
}

sub includes
{
	my ($header) = @_;

	return qq{#include "$header"\n};
}

sub calls
{
	my ($caller, $callee) = @_;

	return "\nvoid\n$caller(void)\n{\n\t$callee();\n}\n";
}

is(findings(), 'exit 0', 'the source keeps the rules');

for my $case (
	[ 'an include that points up', qr{disk/ may not use store/}, 'src/disk/file.c' => includes('store/store.h') ],
	[ 'the type using tables', qr{type/ may not use base/}, 'src/type/io.c' => includes('base/base.h') ],
	[ 'a private header', qr{include rows/rows.h instead}, 'src/am/fetch.c' => includes('rows/slot_internal.h') ],
	[ 'a relative path', qr{without "\.\."}, 'src/disk/file.c' => includes('../store/store.h') ],
	[ 'a header without its folder', qr{name it from src/}, 'src/disk/file.c' => includes('label.h') ],
	[ "the server's header", qr{must build without PostgreSQL}, 'src/codec/cipher.c' => includes('postgres.h') ],
	[ 'a check of the version', qr{belong in src/compat.h}, 'src/am/fetch.c' => "#if PG_VERSION_NUM > 1\n" ],
	[ 'a call that points up', qr{seal_table: chunk/ may not use src/upkeep/seal.c}, 'src/chunk/payload.c' => calls('f', 'seal_table') ],
	[ 'a variable from above', qr{RowSlotOps: chunk/ may not use src/rows/slot.c}, 'src/chunk/payload.c' => "static void *p = &RowSlotOps;\n" ],
	[ 'a declaration for a later folder', qr{seal_table: base/ may not use}, 'src/base/row.h' => "extern void seal_table(void);\n" ],
	[
		'a circle of calls', qr{circle: am/a -> am/b -> am/c -> am/a},
		'src/am/a.c' => calls('a', 'b'),
		'src/am/b.c' => calls('b', 'c'),
		'src/am/c.c' => calls('c', 'a')
	],
	[ 'a circle of headers', qr{circle: am/a -> am/b -> am/a}, 'src/am/a.h' => includes('am/b.h'), 'src/am/b.h' => includes('am/a.h') ],
	[
		'a circle through an inline function', qr{circle: am/a -> am/b -> am/a},
		'src/am/a.c' => includes('am/b.h') . calls('a', 'b'),
		'src/am/b.h' => "static inline void\nb(void)\n{\n\ta();\n}\n"
	],
	[ 'a private function', qr{spare_free_all: store/store.h does not offer it}, 'src/am/fetch.c' => calls('f', 'spare_free_all') ],
	[ 'a folder that is not listed', qr{does not list other/}, 'src/other/other.c' => "\n" ],
	[ 'a folder within a folder', qr{only one level}, 'src/am/inner/inner.c' => "\n" ],
	[ 'a folder without its header', qr{other.h: it must begin with}, 'CONTRIBUTING.md' => "| `src/other/` | Does all else. |\n" ],
	[ 'a crowded folder', qr{src/am/: \d+ source files are more than 15}, map { ("src/am/f$_.c" => "\n") } 1 .. 15 ])
{
	my ($name, $finding, %additions) = @$case;

	like(findings(%additions), qr/$finding.*exit 1$/s, "the check finds $name");
}

# The docs write a place as `folder/file.c`: `function`, `function`.
for my $page ('CONTRIBUTING.md', 'docs/design.md')
{
	my @places = slurp_file($page) =~ m{`(\w+/\w+[.]c)`: (`\w+`(?:, `\w+`)*)}g;
	my @unknown;

	cmp_ok(scalar @places, '>', 0, "$page names functions");
	while (my ($file, $functions) = splice @places, 0, 2)
	{
		my $source = -f "src/$file" ? slurp_file("src/$file") : '';

		push @unknown, map { "$file: $_" } grep { $source !~ /^$_\(/m } $functions =~ /(\w+)/g;
	}
	is_deeply(\@unknown, [], 'and each is in its file');
}

done_testing();
