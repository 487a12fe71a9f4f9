# The reference is complete, and the links of all pages lead somewhere.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $node = new_node('main');
my $reference = slurp_file('docs/reference.md');

sub rows_of
{
	my ($query) = @_;

	return map { [ split /\|/, $_, -1 ] } split /\n/, scalar answer($node, $query);
}

# Row types and array types come with their objects.
my @objects = rows_of(
	q{
	SELECT type, identity, coalesce(object_names[cardinality(object_names)], ''),
		EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid))
	FROM pg_depend, pg_identify_object(classid, objid, 0),
		(SELECT oid AS extension FROM pg_extension WHERE extname = 'dpics') AS e,
		LATERAL (SELECT object_names FROM pg_identify_object_as_address(classid, objid, 0)) AS a
	WHERE deptype = 'e' AND refclassid = 'pg_extension'::regclass AND refobjid = extension
		AND NOT EXISTS (SELECT FROM pg_type AS t WHERE classid = 'pg_type'::regclass AND t.oid = objid
			AND (typrelid <> 0 OR typelem <> 0))});
my %names = map { $_->[2] =~ s/^\w+\.//r => 1 } @objects;

ok($names{$_}, "the catalog lists $_") for qw(dpics dpics_audit dpics_tables scfmbf @>);
is_deeply([ map { "$_->[0] $_->[1]" } grep { $_->[3] ne 't' } @objects ], [], 'every object has a comment');
is_deeply([ grep { $reference !~ /`\Q$_\E`|^### \Q$_\E$/m } sort keys %names ], [], 'and is in the reference');
is_deeply([ grep { !$names{$_} } $reference =~ /\b((?:dpics|scfmbf)_\w+)/g ], [], 'which names no other');

for my $view (map { $_->[2] } grep { $_->[0] eq 'view' } @objects)
{
	my ($table) = $reference =~ /^### $view\n.*?^\| Column .*?\n(.*?)\n\n/ms;
	my @listed = map { /`(\w+)`/g } $table =~ /^\|([^|]*)/mg;
	my @columns =
	  map { @$_ } rows_of("SELECT attname FROM pg_attribute WHERE attrelid = '$view'::regclass AND attnum > 0");

	is_deeply([ sort @listed ], [ sort @columns ], "it has the columns of $view");
}

for my $routine (
	rows_of(
		q{
		SELECT proname, array_to_string(proargnames, ' ') FROM pg_proc
		WHERE proname ~ '^dpics_' AND proname !~ '_status$|^dpics_table(space)?s_'
			AND proargnames IS NOT NULL}))
{
	my ($name, $parameters) = @$routine;
	my ($section) = $reference =~ /^### [^\n]*\b$name\b(.*?)^##/ms;

	is_deeply([ grep { ($section // '') !~ /\b$_\b/ } split ' ', $parameters ], [], "and the parameters of $name");
}

my %who = (user => 'anyone', superuser => 'superusers', sighup => 'reload', postmaster => 'restart');
my @settings = rows_of(
	q{
	SELECT name, context, short_desc, CASE
		WHEN boot_val = '' THEN 'none'
		WHEN name = 'dpics.cache_size' AND boot_val::int * 4096 = pg_size_bytes(current_setting('shared_buffers'))
			THEN 'a quarter of `shared_buffers`'
		WHEN unit = 'B' THEN boot_val::int / 1048576 || 'MB'
		WHEN unit = 'kB' THEN boot_val::int / 1048576 || 'GB'
		WHEN unit = 's' THEN boot_val::int / 86400 || 'd'
		ELSE boot_val END
	FROM pg_settings WHERE name ~ '^dpics\.'});
is_deeply(
	[ sort $reference =~ /^\| `(dpics\.\w+` \| [\w `]+ \| \w+) \|/mg ],
	[ sort map { "$_->[0]` | $_->[3] | $who{ $_->[1] }" } @settings ],
	'it has every setting, with its default and who may set it');
is_deeply([ map { $_->[0] } grep { $_->[2] eq '' } @settings ], [], 'each has a description');

my @options = map { @$_ } rows_of(
	q{
	CREATE TABLE t () USING dpics WITH (tablespaces = 'd1,d2,d3');
	SELECT option_name FROM pg_class, pg_options_to_table(reloptions) WHERE relname = 't'});
my ($table) = $reference =~ /^\| Option .*?\n(.*?)\n\n/ms;
is_deeply([ sort $table =~ /^\| `(\w+)`/mg ], [ sort @options ], 'the reference has every option');

sub prose_of
{
	my ($page) = @_;

	return slurp_file($page) =~ s/^```.*?^```//msgr;
}

# A heading's anchor is its words in lower case, joined by hyphens.
sub leads_somewhere
{
	my ($page, $link) = @_;
	my ($file, $anchor) = split /#/, $link;
	my $target = $file eq '' ? $page : dirname($page) . "/$file";

	return -e $target if !defined $anchor;
	return -f $target && grep { (lc($_) =~ s/[^\w -]//gr =~ tr/ /-/r) eq $anchor } prose_of($target) =~ /^#+ (.*)/mg;
}

my @pages = glob 'docs/*.md';
for my $page ('README.md', 'CONTRIBUTING.md', @pages)
{
	my @links = grep { !/^https?:/ } prose_of($page) =~ /\]\(([^)]+)\)/g;

	is_deeply([ grep { !leads_somewhere($page, $_) } @links ], [], "the links of $page lead somewhere");
}
is_deeply([ grep { index(slurp_file('README.md'), "| [$_]($_) |") < 0 } @pages ], [], 'the README lists every page');

done_testing();
