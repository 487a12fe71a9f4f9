package Bench::Everyday;

# Measures of ordinary SQL: single statements on the events, and reports on a sales schema.

use strict;
use warnings;

use Exporter qw(import);
use FindBin;
use List::Util qw(reduce sum);

use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Sides qw(:all);
use Bench::Statements qw(:all);
use Bench::Tables qw(:all);

our @EXPORT_OK = qw(load_events measure_everyday measure_versions measure_loop measure_sales);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my $PICKS = 50_000;
my $VERSIONS = 2000;

# load_events(SET, ROWS [, SIDE]): the table t, with its indexes, and the heap "picks" of random keys.
sub load_events
{
	my ($schemas, $rows, $only) = @_;

	for my $side ($only ? $only : qw(heap dpics))
	{
		my $schema = "${schemas}_$side";

		sql("CREATE SCHEMA $schema");
		create_table('events', $side, "$schema.t");
		copy_into('events', $rows, "$schema.t");
		sql("SET search_path = $schema",
			'ALTER TABLE t ADD PRIMARY KEY (id)',
			'CREATE INDEX ON t (account)',
			"CREATE TABLE picks AS SELECT 1 + (hashint4(-i) & 2147483647)::bigint % $rows AS id
			 FROM generate_series(1, $PICKS) AS i",
			'VACUUM ANALYZE picks');
		settle($side, "$schema.t");
	}
	return;
}

sub load_sales
{
	for my $side (qw(heap dpics))
	{
		local $ENV{PGOPTIONS} = "-c search_path=sales_$side,public -c default_table_access_method=$side";

		sql("CREATE SCHEMA sales_$side");
		capture(qw(psql -Xq -v), 'lines=' . switch('LINES'), '-f', "$FindBin::Bin/sales/load.sql");
	}
	return;
}

# in_schemas(SET, SHARED BUFFERS, CODE): call CODE(SESSIONS) on the loaded schemas, and drop them.
# Autovacuum would work on what was rolled back, at no certain time.
sub in_schemas
{
	my ($schemas, $buffers, $code) = @_;

	with_settings(
		sub {
			sql(qq{SELECT pg_prewarm(oid) FROM pg_class
				WHERE relnamespace::regnamespace::text ~ '^${schemas}_' AND relkind IN ('r', 'i')});
			$code->(sessions_for($schemas));
		},
		"shared_buffers = $buffers", 'random_page_cost = 1.1', 'autovacuum = off');
	return sql("DROP SCHEMA ${schemas}_heap, ${schemas}_dpics CASCADE");
}

sub measure_everyday
{
	my @statements = statements_in('everyday.sql') or return;

	load_events('everyday', 1_000_000);
	return in_schemas('everyday', '1GB',
		sub {
			my ($sessions) = @_;

			race_statement($sessions, $_->{name}, $_) for @statements;
		});
}

sub updates_of_a_row
{
	my ($after_each) = @_;

	return "DO 'BEGIN FOR i IN 1 .. $VERSIONS LOOP
		UPDATE t SET amount = amount + 1 WHERE id = 1; $after_each END LOOP; END'";
}

# The seconds of updates that each commit, and what they and an older snapshot then see.  Commits
# do not wait for the disk, which would hide the difference.  The row gets its value back.
sub beside_old_snapshot
{
	my ($session, $old) = @_;
	my $row = 'SELECT * FROM t WHERE id = 1';

	$session->run('SET synchronous_commit = off', 'VACUUM t');
	$old->run('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');

	my $seconds = $session->seconds(updates_of_a_row('COMMIT;'));
	my $answer = $session->run($row) . ', and before: ' . $old->run($row, 'COMMIT');

	$session->run("UPDATE t SET amount = amount - $VERSIONS WHERE id = 1");
	return ($seconds, $answer);
}

sub race_versions
{
	my ($sessions) = @_;
	my $old = sessions_for('versions');
	my $beside = sub { beside_old_snapshot($sessions->{ $_[0] }, $old->{ $_[0] }) };
	my ($within, $besides) = ('one row, in a transaction', 'one row, beside an old snapshot');

	race_statement($sessions, $within,
		{ name => $within, commands => [ updates_of_a_row('') ], target => '<= 5', writes => 1 })
	  if is_wanted($within);
	return if !is_wanted($besides);
	check_answers($besides, sub { ($beside->(@_))[1] });
	return report($besides, 'ms', race_sides(sub { ($beside->(@_))[0] }), '<= 5');
}

sub measure_versions
{
	load_events('versions', int(switch('ROWS') / 20));
	return in_schemas('versions', '1GB', \&race_versions);
}

sub measure_loop
{
	my $name = 'nested loop, whole rows, 64 MB';
	my @commands = (
		(map { "SET LOCAL enable_$_ = off" } qw(hashjoin mergejoin seqscan)),
		'SELECT max(at), sum(account), count(action), count(client), sum(amount), sum(octet_length(detail))
		 FROM picks JOIN t USING (id)');

	return if !is_wanted($name);
	load_events('loop', switch('ROWS'));
	return in_schemas('loop', '64MB',
		sub { race_statement($_[0], $name, { name => $name, commands => \@commands, target => '<= 2' }) });
}

sub measure_sales
{
	my @queries = statements_in('sales/queries.sql') or return;

	load_sales();
	return in_schemas('sales', '1GB',
		sub {
			my ($sessions) = @_;
			my %ratio = map { $_->{name} => race_statement($sessions, "sales, $_->{name}", $_) } @queries;
			my $worst = reduce { $ratio{$a} > $ratio{$b} ? $a : $b } keys %ratio;

			report_ratio('sales, geometric mean of ' . @queries, exp(sum(map { log } values %ratio) / @queries),
				'<= 0.9');
			report_ratio("sales, worst: $worst", $ratio{$worst}, '<= 1.5');
		});
}

1;
