# Random quals and aggregates, over columns of every common type and shape, must give a heap's rows
# and errors: with the scan node and without, alone and in parallel, and by index.
#
# DPICS_SEEDS names other seeds, and DPICS_STEPS the number of queries for each state of a table.

use strict;
use warnings;
use Dpics::Queries::Columns qw(pick chance types_setup themes columns_of new_column);
use Dpics::Queries::Generator;
use Dpics::Queries::Ways qw(ways script_for run_queries);
use Dpics::Test qw(:all);
use List::Util qw(shuffle);
use Test::More;

my @SEEDS = split ' ', $ENV{DPICS_SEEDS} || 1;
my $STEPS = $ENV{DPICS_STEPS} || 24;
my $ROWS = 8000;

my $node = new_node(
	'main',
	tablespaces => 3,
	init => { extra => [qw(--encoding=UTF8 --locale=C)] },
	conf => q{
		autovacuum = off
		jit = off
		log_statement = none
		timezone = '<+0530>-5:30'
		plan_cache_mode = force_generic_plan
		parallel_setup_cost = 0
		parallel_tuple_cost = 0
		min_parallel_table_scan_size = 0
		dpics.min_scan_rows = 0
		dpics.default_tablespaces = 'd1,d2,d3'});

plan skip_all => 'the server lacks ICU'
  if !$node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collprovider = 'i'});
$node->safe_psql('postgres', types_setup());

# The columns of the present table, and how often the plans and answers showed each thing.
my (@columns, %seen);

# Statements for both tables, in which "@" is the table.
sub on_both
{
	my @statements = @_;

	return join '', map { s/@/t/gr . ";\n" . s/@/twin/gr . ";\n" } @statements;
}

sub insert
{
	my @shares = @_;
	my ($first, $end) = map { int $_ * $ROWS } @shares;

	return sprintf 'INSERT INTO @ (id, %s) SELECT i, %s FROM generate_series(%d, %d) AS i',
	  join(', ', map { $_->{name} } @columns), join(', ', map { $_->{sql} } @columns), $first, $end - 1;
}

# Some rows get the values of others far away.  Others go, one by one and in a run.
sub changes
{
	my $start = int rand $ROWS;
	my @changed = grep { chance(50) } @columns;

	return on_both(
		sprintf('UPDATE @ SET (id, %s) = (SELECT id, %s FROM (SELECT id * 7 %% %d) AS other (i)) WHERE id %% 61 = %d',
			join(', ', map { $_->{name} } $columns[0], grep { $_ != $columns[0] } @changed),
			join(', ', map { $_->{sql} } $columns[0], grep { $_ != $columns[0] } @changed),
			$ROWS, rand 61),
		'DELETE FROM @ WHERE id % 83 = ' . int(rand 83) . " OR id BETWEEN $start AND $start + " . pick(30, 600),
		'SELECT FROM @ WHERE id % 211 = 0 FOR SHARE');
}

# Five stripes, with columns that come and go between them.  Some texts are too long for an index, and
# a B-tree asserts that equal values of bpchar have the same trailing spaces.
sub load
{
	my ($theme) = @_;
	my $options = 'parity = 1, compression = ' . pick(qw(zstd zstd zlib none));

	@columns = columns_of($theme, $ROWS);

	my @later = splice @columns, -2;
	my $definition = join ', ', shuffle('id int', 'gone text DEFAULT 1', map { "$_->{name} $_->{type}" } @columns);
	my $sql = "DROP TABLE IF EXISTS t, twin; CREATE TABLE twin ($definition);
		CREATE TABLE t (LIKE twin INCLUDING DEFAULTS) USING dpics WITH ($options);
		SET dpics.direct_write_threshold = 0;" . on_both(insert(0, 0.1), insert(0.1, 0.35));

	$sql .= on_both("ALTER TABLE @ DROP gone, ADD $later[0]{name} $later[0]{type},
		ADD $later[1]{name} $later[1]{type} DEFAULT '" . pick(@{ $later[1]{odd} }) . "'");
	push @columns, @later;
	$sql .= on_both(insert(0.35, 0.36), insert(0.36, 0.7), insert(0.7, 0.9),
		map { "CREATE INDEX ON @ ($_->{name})" } grep { $_->{type} !~ /^(?:text|bpchar)$/ } @columns);
	$node->safe_psql('postgres', "$sql VACUUM ANALYZE t, twin");

	for my $column (@columns)
	{
		push @{ $column->{constants} }, map { s/^=//r } split /\n/, $node->safe_psql(
			'postgres', "SELECT concat('=', $column->{name}, '') FROM twin
			WHERE $column->{name} IS NOT NULL AND length($column->{name}::text) < 400 ORDER BY hashint4(id) LIMIT 40");
	}
	return;
}

# Which error of arithmetic comes first depends on the order of rows.
sub outcome
{
	my ($sql, $result) = @_;

	return $sql =~ m{ / } ? $result->{answer} =~ s/^22012$/22003/mgr : $result->{answer};
}

sub note_what_ran
{
	my ($result) = @_;
	my ($rows) = $result->{heap}{answer} =~ /^(\d+)\|/;

	$seen{queries}++;
	$seen{ !defined $rows ? 'an error' : $rows > 0 ? 'rows' : 'no rows' }++;
	$seen{'the node'}++ if $result->{node}{plan} =~ /dpics scan/;
	$seen{'aggregates in batches'}++ if $result->{node}{plan} =~ /dpics (?:aggregate|count)/;
	$seen{'skipped stripes'}++ if $result->{node}{plan} =~ /Stripes:.* skipped=[1-9]/;
	$seen{'skipped chunks'}++ if $result->{node}{plan} =~ /Chunks:.* skipped=[1-9]/;
	$seen{'the node in workers'}++ if $result->{'parallel node'}{plan} =~ /Launched: [1-9].*Parallel Custom Scan/s;
	$seen{'a plain scan'}++ if $result->{plain}{plan} =~ /Seq Scan on t\b/;
	$seen{'a plain scan in workers'}++ if $result->{'parallel plain'}{plan} =~ /Parallel Seq Scan on t\b/;
	$seen{'an index scan'}++ if $result->{index}{plan} =~ /Index Cond/;
	$seen{'a bitmap scan'}++ if $result->{bitmap}{plan} =~ /Bitmap Heap Scan/;
	return;
}

# compare(NAME, FIRST): one test, of queries in a session that begins with FIRST.
sub compare
{
	my ($name, $first) = @_;
	my $generator = Dpics::Queries::Generator->new(@columns);
	my @queries = map { [ $generator->query ] } 1 .. $STEPS;
	my @results = run_queries($node, $first, @queries);
	my @faults;

	for my $query (@queries)
	{
		my $result = shift @results;
		my $expected = outcome($query->[0], $result->{heap});
		my @wrong = grep { outcome($query->[0], $result->{$_}) ne $expected } ways();

		note "@$query";
		note_what_ran($result);
		push @faults, "the heap refuses, with $expected$query->[0]\n" if $expected =~ /^(?!00000|22003|22012|0A000)\w{5}$/m;
		push @faults, join "\n", "wrong by: @{[ join ', ', @wrong ]}", script_for($wrong[0], @$query),
		  "heap: $expected", "dpics: $result->{$wrong[0]}{answer}", $result->{ $wrong[0] }{plan}
		  if @wrong;
	}
	return ok(!@faults, $name) || diag join "\n", @faults, map { "$_->{name} $_->{type}" } @columns;
}

for my $seed (@SEEDS)
{
	my $number = 0;

	for my $theme (themes())
	{
		srand 100 * $seed + $number++;
		load($theme);
		compare("seed $seed, $theme: sealed rows", 'SELECT');

		# VACUUM folds the first changes away.  The next are sealed but keep their heads.
		$node->safe_psql('postgres',
			changes() . 'VACUUM t;' . on_both(insert(0.9, 0.95)) . changes() . q{SELECT dpics_seal('t');}
			  . on_both(insert(0.95, 0.98)) . changes());
		compare("seed $seed, $theme: moved, deleted and unsealed rows", 'SELECT');
		compare("seed $seed, $theme: the transaction's own changes",
			'BEGIN; SET dpics.direct_write_threshold = 0;' . on_both(insert(0.98, 1)) . changes()
			  . 'SAVEPOINT undone;' . changes() . 'ROLLBACK TO undone');
	}
}

# The least share of the queries, in percent, that must have shown each.
my %share = (
	'rows' => 60,
	'no rows' => 2,
	'an error' => 1,
	'the node' => 60,
	'aggregates in batches' => 10,
	'the node in workers' => 30,
	'skipped stripes' => 4,
	'skipped chunks' => 8,
	'a plain scan' => 80,
	'a plain scan in workers' => 50,
	'an index scan' => 15,
	'a bitmap scan' => 15);

note map { "$_: $seen{$_}\n" } sort keys %seen;
cmp_ok(100 * ($seen{$_} // 0) / $seen{queries}, '>=', $share{$_}, "enough queries with $_") for sort keys %share;

done_testing();
