package Bench::Sides;

# The switches of a run, and the ways to race dpics against its base that the measures share.

use strict;
use warnings;

use Exporter qw(import);

use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Tables qw(:all);

our @EXPORT_OK = qw(
  check_switches switch data_sets caches sides race_all race_sides against each_case
  prepared time_query try_copy time_lookup time_warm_lookups);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my %switch =
  (ROWS => 2_000_000, LINES => 1_500_000, ROUNDS => 15, BUDGET => 12, DURATION => 2, SCALE => 20);

sub switch
{
	my ($name) = @_;

	return $ENV{$name} || $switch{$name};
}

sub data_sets
{
	return split ' ', $ENV{TABLES} || 'events unihan';
}

sub caches
{
	return split ' ', $ENV{CACHES} || 'warm cold';
}

sub check_switches
{
	/^(?:events|unihan)$/ or die "there is no table \"$_\"\n" for data_sets();
	/^(?:warm|cold)$/ or die "caches are warm or cold, not \"$_\"\n" for caches();
	($ENV{CLOCK} || 'wall') =~ /^(?:wall|cpu)$/ or die "CLOCK is wall or cpu\n";
	for my $name (grep { length($ENV{$_} // '') } keys %switch)
	{
		$ENV{$name} =~ /^[1-9]\d*$/ or die "$name must be a whole number above 0\n";
	}
	return;
}

# The control is a second heap.  Its ratio to the first shows the noise.
sub sides
{
	return qw(heap dpics control);
}

# race_all(NAME => CODE, ...): a race as long as the switches say.
sub race_all
{
	my @contenders = @_;

	return race(switch('ROUNDS'), switch('BUDGET'), @contenders);
}

# race_sides(CODE): the best of what CODE(SIDE) returns, for each side.
sub race_sides
{
	my ($run) = @_;
	my @contenders;

	for my $side (sides())
	{
		push @contenders, $side => sub { $run->($side) };
	}
	return race_all(@contenders);
}

# against(BASE, DPICS): race two pieces of code, with the first as its own control.
sub against
{
	my ($base, $dpics) = @_;

	return race_sides(sub { $_[0] eq 'dpics' ? $dpics->() : $base->() });
}

# each_case(CODE): call it with each table and state of the caches.
sub each_case
{
	my ($measure) = @_;

	for my $data (data_sets())
	{
		$measure->($data, $_) for caches();
	}
	return;
}

# prepared(DATA, ROWS, SIDE, CACHE): a loaded table, ready for a race in that state of the caches.
sub prepared
{
	my ($data, $rows, $side, $cache) = @_;
	my $table = loaded($data, $rows, $side);

	sql("CREATE UNIQUE INDEX IF NOT EXISTS ${table}_key ON $table (id)");
	prewarm($table) if $cache eq 'warm';
	return $table;
}

# warming_statement(TABLE, COLUMN): what makes a session warm for that column; "t" is the whole row.
# It is of no use on a table that shared buffers do not hold.
sub warming_statement
{
	my ($table, $column) = @_;

	return rows_of($table) > switch('ROWS') ? 'SELECT 1' : "SELECT count($column) FROM $table AS t";
}

# time_query(CACHE, TABLE, SQL)
sub time_query
{
	my ($cache, $table, $query) = @_;

	return time_sql(warming_statement($table, 'ctid'), $query) if $cache eq 'warm';
	make_cold();
	return time_sql($query);
}

# What copy_into() says of a table that is dropped again.
sub try_copy
{
	my ($data, $rows, $side, $cache) = @_;
	my $source = source_file($data, $rows);

	create_table($data, $side, 'copied');
	$cache eq 'cold' ? make_cold() : make_warm($source);

	my $load = copy_into($data, $rows, 'copied');

	sql('DROP TABLE copied');
	return $load;
}

sub lookup_script
{
	my ($table) = @_;

	return "\\set id random(1, @{[ rows_of($table) ]})\nSELECT * FROM $table WHERE id = :id \\gset\n";
}

# time_warm_lookups(TURNS, TABLE...): the seconds of one in each table, after a read of its whole rows.
sub time_warm_lookups
{
	my ($turns, @tables) = @_;
	my $warming = 'SELECT ' . join ', ', map { '(' . warming_statement($_, 't') . ')' } @tables;

	return pgbench_in_turns($warming, $turns, 1000 * switch('DURATION'), map { lookup_script($_) } @tables);
}

# The seconds of one lookup.  Cold caches last only for the first few of them.
sub time_lookup
{
	my ($table, $cache) = @_;

	return (time_warm_lookups(5, $table))[0] if $cache eq 'warm';
	make_cold();
	return pgbench(lookup_script($table), '-t', 500 * switch('DURATION'));
}

1;
