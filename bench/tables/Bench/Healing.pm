package Bench::Healing;

# Measures of reading without some tablespaces, of audits and of repair.

use strict;
use warnings;

use Exporter qw(import);

use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Sides qw(:all);
use Bench::Tables qw(:all);

our @EXPORT_OK = qw(
  measure_degraded measure_audit measure_rebuild measure_spot);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

sub race_degraded
{
	return each_case(
		sub {
			my ($data, $cache) = @_;
			my $table = prepared($data, switch('ROWS'), 'dpics', $cache);
			my $query = scan_statement($data, $table);
			my $scan = sub { time_query($cache, $table, $query) };

			without_tablespaces(sub { sql('RESET client_min_messages', $query) }, qw(d1 d2)) =~ /WARNING/
			  or die "the scan of $table did not run degraded\n";
			report("two gone : healthy scan, $data, $cache",
				'ms', against($scan, sub { without_tablespaces($scan, qw(d1 d2)) }), '<= 1.25');
		});
}

# A chunk in the shared cache needs no tablespace, so both scans go without one.
sub measure_degraded
{
	return with_settings(\&race_degraded, 'dpics.cache_size = 0');
}

# time_healing(SQL): the seconds of an audit or a repair, which must end in health.
sub time_healing
{
	my ($statement) = @_;

	evict_files();
	my ($seconds, $answer) = time_and_answer($statement);
	$answer =~ /^healthy\|/ or die "$statement gave $answer\n";
	return $seconds;
}

sub measure_audit
{
	for my $data (data_sets())
	{
		my $table = loaded($data, switch('ROWS'), 'dpics');
		my @files = shard_files($table);
		my $best = against(
			sub { evict_files(); time_files(\@files, []) },
			sub { time_healing("CALL dpics_audit('$table', confidence => 1)") });

		report("full audit : read, $data", 'ms', $best, '<= 1.3');
	}
	return;
}

sub measure_rebuild
{
	for my $data (data_sets())
	{
		my $table = loaded($data, switch('ROWS'), 'dpics');
		my @lost = shard_files($table, 'd1');
		my @read = shard_files($table, qw(d2 d3 d4 d5));
		my $best = against(
			sub { evict_files(); time_files(\@read, \@lost) },
			sub {
				unlink(@lost) == @lost or die "could not remove the shards on d1: $!\n";
				return time_healing("SELECT * FROM dpics_repair('$table')");
			});

		report("rebuild : read and write, $data", 'ms', $best, '<= 1.5');
	}
	return;
}

sub measure_spot
{
	my ($large, $small) = map { loaded('events', $_ * switch('ROWS'), 'dpics') } 10, 1;
	my $best = against(
		sub { time_healing("CALL dpics_audit('$small')") },
		sub { time_healing("CALL dpics_audit('$large')") });

	return report('default audit, 10 x rows : 1 x', 'ms', $best, '<= 1.5');
}

1;
