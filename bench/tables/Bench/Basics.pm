package Bench::Basics;

# Measures of loading, scanning and looking up a table, and of small transactions.

use strict;
use warnings;

use Exporter qw(import);

use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Sides qw(:all);
use Bench::Tables qw(:all);

our @EXPORT_OK = qw(
  measure_size measure_copy measure_scan measure_count measure_index measure_lookup
  measure_commit measure_pgbench);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

sub count_statement
{
	my ($table) = @_;

	return "SET enable_indexonlyscan = off; SELECT count(*) FROM $table";
}

sub measure_size
{
	for my $data (data_sets())
	{
		for my $rows ($data eq 'events' ? (switch('ROWS'), int(switch('ROWS') / 4)) : switch('ROWS'))
		{
			my %size = map { $_ => stored_bytes(loaded($data, $rows, $_)) } qw(heap dpics);

			report("size, $data, " . rows_of(loaded($data, $rows, 'heap')) . ' rows',
				'MB', \%size, $data eq 'events' ? '<= 0.33' : '<= 0.40');
		}
	}
	return;
}

sub measure_copy
{
	return each_case(
		sub {
			my ($data, $cache) = @_;
			my %wal;
			my $best = race_sides(
				sub {
					my ($side) = @_;
					my $load = try_copy($data, switch('ROWS'), $side, $cache);

					$wal{$side} = $load->{wal};
					return $load->{seconds};
				});

			report("COPY, $data, $cache", 'ms', $best, '<= 1.0');
			report("WAL of COPY, $data", 'MB', \%wal, '<= 0.45') if $cache eq (caches())[-1];
		});
}

# race_queries(TITLE, TARGET, CODE): CODE(DATA, TABLE) gives the SQL.
sub race_queries
{
	my ($title, $target, $query) = @_;

	return each_case(
		sub {
			my ($data, $cache) = @_;
			my %table = map { $_ => prepared($data, switch('ROWS'), $_, $cache) } sides();
			my $best =
			  race_sides(sub { time_query($cache, $table{ $_[0] }, $query->($data, $table{ $_[0] })) });

			report("$title, $data, $cache", 'ms', $best, $target);
		});
}

sub measure_scan
{
	return race_queries('scan', '<= 1.2', \&scan_statement);
}

sub measure_count
{
	return race_queries('count(*)', '<= 0.5', sub { count_statement($_[1]) });
}

sub measure_index
{
	return race_queries('B-tree build', '<= 1.2', \&index_statement);
}

sub measure_lookup
{
	return each_case(
		sub {
			my ($data, $cache) = @_;
			my %table = map { $_ => prepared($data, switch('ROWS'), $_, $cache) } sides();
			my $best = { rounds => switch('ROUNDS') };

			if ($cache eq 'warm')
			{
				@$best{ sides() } = time_warm_lookups($best->{rounds}, @table{ sides() });
			}
			else
			{
				$best = race_sides(sub { time_lookup($table{ $_[0] }, $cache) });
			}
			report("lookups, $data, $cache", '/s', $best, '>= 0.85');
		});
}

sub measure_commit
{
	for my $data (data_sets())
	{
		my $insert = 'INSERT INTO inserted TABLE ' . loaded($data, 1, 'heap');
		my $best = race_sides(
			sub {
				create_table($data, $_[0], 'inserted');

				my $seconds = pgbench($insert, '-t', 250 * switch('DURATION'));

				sql('DROP TABLE inserted');
				return $seconds;
			});

		report("single-row commits, $data", '/s', $best, '>= 0.8');
	}
	return;
}

sub measure_pgbench
{
	my @tables = map { "pgbench_$_" } qw(accounts branches tellers history);

	for my $side (sides())
	{
		local $ENV{PGOPTIONS} =
		  "-c search_path=$side -c default_table_access_method=" . method_of($side);

		sql("CREATE SCHEMA $side");
		capture(qw(pgbench --initialize --quiet --scale), switch('SCALE'));
	}
	my $best = race_sides(
		sub {
			my ($side) = @_;

			settle($side, "$side.$_") for @tables;
			sql('CHECKPOINT');
			local $ENV{PGOPTIONS} = "-c search_path=$side";
			return pgbench(undef, qw(-c 4 -j 2 -T), switch('DURATION'));
		});

	sql("DROP SCHEMA $_ CASCADE") for sides();
	return report('pgbench, scale ' . switch('SCALE') . ', 4 clients', '/s', $best, '>= 0.5');
}

1;
