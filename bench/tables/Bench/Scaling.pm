package Bench::Scaling;

# Measures of what more workers, more rows and larger values do to time and memory.

use strict;
use warnings;

use Cwd qw(getcwd);
use Exporter qw(import);
use List::Util qw(max pairkeys pairs);

use Bench::LargeValues qw(:all);
use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Sides qw(:all);
use Bench::Tables qw(:all);

our @EXPORT_OK = qw(
  measure_parallel measure_growth measure_memory measure_large);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

sub measure_parallel
{
	my $one_worker = 'SET max_parallel_workers_per_gather = 1; SET parallel_setup_cost = 0; '
	  . 'SET min_parallel_table_scan_size = 0;';

	return each_case(
		sub {
			my ($data, $cache) = @_;
			my @contenders;

			for my $side (qw(heap dpics))
			{
				my $table = prepared($data, switch('ROWS'), $side, $cache);
				my $scan = scan_statement($data, $table);

				sql("$one_worker EXPLAIN ANALYZE $scan") =~ /Workers Launched: 1/
				  or die "no worker took part in: $scan\n";
				push @contenders,
				  "$side above" => sub { time_query($cache, $table, $scan) },
				  "$side below" => sub { time_query($cache, $table, "$one_worker $scan") };
			}
			report_factors("gain from a worker, $data, $cache",
				race_all(@contenders), '>= 1.6');
		});
}

# race_sizes(TITLE, CACHE, CODE): CODE(TABLE) gives the seconds for one row.
sub race_sizes
{
	my ($title, $cache, $run) = @_;
	my @contenders;

	for my $side (qw(heap dpics))
	{
		my ($large, $small) = map { prepared('events', $_ * switch('ROWS'), $side, $cache) } 10, 1;

		push @contenders,
		  "$side above" => sub { $run->($large) },
		  "$side below" => sub { $run->($small) };
	}
	return report_factors("growth at 10 x rows, $title, $cache",
		race_all(@contenders), '<= 1.2');
}

# A large table is loaded only once, so a small one is too.
sub measure_growth
{
	my %copy = (rounds => 1);

	for my $side (qw(heap dpics))
	{
		$copy{"$side below"} = try_copy('events', switch('ROWS'), $side, 'warm')->{seconds};
		$copy{"$side above"} = load_of(loaded('events', 10 * switch('ROWS'), $side))->{seconds} / 10;
	}
	report_factors('growth at 10 x rows, COPY', \%copy, '<= 1.2');

	for my $cache (caches())
	{
		race_sizes('scan', $cache,
			sub { time_query($cache, $_[0], scan_statement('events', $_[0])) / rows_of($_[0]) });
		race_sizes('lookup', $cache, sub { time_lookup($_[0], $cache) });
	}
	return;
}

sub measure_memory
{
	my @sizes = map { int($_ * switch('ROWS')) } 0.5, 1, 5, 10;
	my %peak;

	for my $rows (reverse @sizes)
	{
		my $table = loaded('events', $rows, 'dpics');

		$peak{load}{$rows} = load_of($table)->{memory};
		$peak{scan}{$rows} = (time_and_memory(scan_statement('events', $table)))[1];
	}
	for my $job (qw(load scan))
	{
		report_memory("peak memory, $job, $_ rows", $peak{$job}{$_}, 128) for @sizes[ 0 .. 2 ];
		report_memory("peak memory, $job, $sizes[3] rows",
			$peak{$job}{ $sizes[3] }, 128, $peak{$job}{ $sizes[1] });
	}
	return;
}

# large_peaks(arguments of large_values_setup): the peak memory of each statement, by name.
sub large_peaks
{
	my (%table) = @_;
	my $file = getcwd() . '/large.txt';
	my %peak;

	sql(large_values_setup('large', %table), "COPY t TO '$file'");
	for my $statement (pairs large_values_statements())
	{
		my @commands = split /\n\n/, $statement->value =~ s/:file/'$file'/r;

		$peak{ $statement->key } = (time_and_memory('SET search_path = large', @commands))[1];
	}
	sql('DROP SCHEMA large CASCADE');
	unlink $file;
	return \%peak;
}

# For each statement, the higher peak of sealed and of unsealed rows.
sub measure_large
{
	for my $size ([ '100 kB', 1500, 100_000 ], [ '5 MB', 40, 5_000_000 ])
	{
		for my $packs (0, 1)
		{
			my %table = (rows => $size->[1], bytes => $size->[2], packs => $packs);
			my $heap = large_peaks(%table, method => 'heap');
			my @dpics = map { large_peaks(%table, method => 'dpics', sealed => $_) } 0, 1;

			for my $name (pairkeys large_values_statements())
			{
				report("$size->[0] " . ($packs ? 'repeats' : 'noise') . ", $name",
					'MB', { heap => $heap->{$name}, dpics => max(map { $_->{$name} } @dpics) }, '<= 4');
			}
		}
	}
	return;
}

1;
