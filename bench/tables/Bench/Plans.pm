package Bench::Plans;

# The measure of the planner's choices: its plan for a dpics table, against the quickest that
# settings can force, for a growing share of the rows.

use strict;
use warnings;

use Exporter qw(import);
use List::Util qw(min pairs reduce);

use Bench::Everyday qw(load_events);
use Bench::Race qw(report);
use Bench::Server qw(sql with_settings);
use Bench::Session;
use Bench::Statements qw(is_wanted);

our @EXPORT_OK = qw(measure_plans);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my $ROWS = 1_000_000;
my @SHARES = (0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3);
my $RUNS = 2;

# SQL for a share of the rows.  Each run takes other rows, from a place between 0 and 1 - share.
my @SWEEPS = (
	'secondary range' => sub { 'SELECT sum(amount) FROM t WHERE account ' . between(65_536, @_) },
	'secondary, wide' => sub { 'SELECT max(detail) FROM t WHERE account ' . between(65_536, @_) },
	'key range' => sub { 'SELECT sum(amount) FROM t WHERE id ' . between($ROWS, @_) },
	'sorted' => sub { 'SELECT count(detail) FROM (SELECT * FROM t ORDER BY account LIMIT ' . $ROWS * $_[0] . ') AS s' },
	'join by key' =>
	  sub { 'SELECT sum(amount) FROM shuffled JOIN t USING (id) WHERE place ' . between($ROWS, @_) },
	'join by secondary' => sub {
		'SELECT sum(amount) FROM shuffled JOIN t ON account = shuffled.id % 65536 WHERE place '
		  . between($ROWS, $_[0] * 65_536 / $ROWS, $_[1]);
	});

# The methods that each way turns off.
my %WAYS = (
	chosen => [],
	scan => [qw(indexscan bitmapscan)],
	index => [qw(seqscan bitmapscan hashjoin mergejoin sort)],
	bitmap => [qw(seqscan indexscan hashjoin mergejoin)]);

sub between
{
	my ($values, $share, $place) = @_;
	my $first = int $values * (1 - $share) * $place;

	return "BETWEEN $first AND " . int $first + $values * $share;
}

# The least seconds of each way.
sub race_ways
{
	my ($session, $query, $share) = @_;
	my %seconds;

	for my $way (sort keys %WAYS)
	{
		$session->run('BEGIN', map { "SET LOCAL enable_$_ = off" } @{ $WAYS{$way} });
		$seconds{$way} = min map { $session->seconds($query->($share, rand)) } 1 .. $RUNS;
		$session->run('ROLLBACK');
	}
	printf "%6g of the rows: %s\n", $share, join ', ', map { sprintf '%s %.1f ms', $_, 1000 * $seconds{$_} } sort keys %WAYS
	  if $ENV{PLANS};
	return { heap => min(values %seconds), dpics => $seconds{chosen} };
}

sub race_sweeps
{
	my ($buffers) = @_;
	my $session = Bench::Session->new('SET search_path = plans_dpics', $ENV{SET} || ());

	for my $page_cost (1.1, 4)
	{
		$session->run("SET random_page_cost = $page_cost");
		for my $sweep (pairs @SWEEPS)
		{
			my $name = "$sweep->[0], $buffers, random $page_cost";

			next if !is_wanted($name);
			report($name, 'ms',
				(   reduce { $a->{dpics} / $a->{heap} > $b->{dpics} / $b->{heap} ? $a : $b }
					map { race_ways($session, $sweep->value, $_) } @SHARES),
				'<= 5');
		}
	}
	return;
}

# The cache has room for the table with the first size of shared buffers, and not with the second.
sub measure_plans
{
	srand 1;
	load_events('plans', $ROWS, 'dpics');
	sql('SET search_path = plans_dpics',
		"CREATE TABLE shuffled AS SELECT place, 1 + (hashint4(-place) & 2147483647) % $ROWS AS id
		 FROM generate_series(0, $ROWS) AS place",
		'CREATE INDEX ON shuffled (place)',
		'VACUUM ANALYZE shuffled');
	for my $buffers (qw(1GB 32MB))
	{
		with_settings(sub { race_sweeps($buffers) }, "shared_buffers = $buffers");
	}
	return sql('DROP SCHEMA plans_dpics CASCADE');
}

1;
