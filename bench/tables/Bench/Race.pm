package Bench::Race;

# Contenders that take turns, and the table of their results.

use strict;
use warnings;

use Exporter qw(import);
use IO::Handle;
use List::Util qw(min pairkeys);
use Time::HiRes qw(time);

our @EXPORT_OK = qw(race report_header report report_factors report_memory report_ratio);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

# From seconds or bytes to each unit.
my %convert = (ms => sub { 1000 * $_[0] }, '/s' => sub { 1 / $_[0] }, MB => sub { $_[0] / 2**20 });

my $FEWEST_ROUNDS = 3;

sub _is_noisy
{
	my ($control) = @_;

	return $control > 1.1 || $control < 1 / 1.1;
}

# race(ROUNDS, SECONDS, NAME => CODE, ...): the least that each CODE returns, by name, and the
# number of "rounds".  Each starts with another contender.  It stops short of ROUNDS if the next
# would end after SECONDS, unless "heap" and "control" still disagree.
sub race
{
	my ($rounds, $seconds, @contenders) = @_;
	my %run = @contenders;
	my @order = pairkeys @contenders;
	my $start = time;
	my $done = 0;
	my %results;

	while ($done < $rounds)
	{
		last
		  if $done >= $FEWEST_ROUNDS
		  && (time - $start) * ($done + 1) / $done > $seconds
		  && !($results{control} && _is_noisy(min(@{ $results{control} }) / min(@{ $results{heap} })));
		push @{ $results{$_} }, scalar $run{$_}->() for @order;
		push @order, shift @order;
		$done++;
	}
	return { rounds => $done, map { $_ => min @{ $results{$_} } } @order };
}

sub _row
{
	my @cells = @_;

	printf "| %-38s | %10s | %10s | %5s | %9s | %7s | %6s | %-13s |\n", @cells;
	STDOUT->flush;
	return;
}

sub report_header
{
	_row(qw(measure base dpics ratio target control rounds verdict));
	_row('-' x 38, (map { '-' x ($_ - 1) . ':' } 10, 10, 5, 9, 7, 6), '-' x 13);
	return;
}

sub _amount
{
	my ($value, $unit) = @_;

	return sprintf '%.*f %s', $value < 10 ? 2 : $value < 100 ? 1 : 0, $value, $unit;
}

sub _ratio
{
	my ($ratio) = @_;

	return sprintf '%.*f', $ratio < 0.1 ? 3 : 2, $ratio;
}

sub _meets
{
	my ($value, $target) = @_;
	my ($relation, $limit) = split ' ', $target;

	return $relation eq '<=' ? $value <= $limit : $value >= $limit;
}

# report(TITLE, UNIT, { heap, dpics, control, rounds }, TARGET): TARGET is for dpics over heap,
# such as "<= 1.2".  The last two results may be missing.
sub report
{
	my ($title, $unit, $results, $target) = @_;
	my %value = map { $_ => $convert{$unit}->($results->{$_}) } grep { $_ ne 'rounds' } keys %$results;
	my $ratio = $value{dpics} / $value{heap};
	my $control = $value{control} && $value{control} / $value{heap};

	return _row(
		$title,
		(map { _amount($_, $unit) } @value{qw(heap dpics)}),
		_ratio($ratio),
		$target,
		$control ? sprintf('%.2f', $control) : '',
		$results->{rounds} // '',
		(_meets($ratio, $target) ? 'met' : 'MISSED')
		  . ($control && _is_noisy($control) ? ', noisy' : ''));
}

# report_ratio(TITLE, RATIO, TARGET): one that sums up others.
sub report_ratio
{
	my ($title, $ratio, $target) = @_;

	return _row($title, '', '', _ratio($ratio), $target, '', '', _meets($ratio, $target) ? 'met' : 'MISSED');
}

# report_factors(TITLE, { "heap above", "heap below", "dpics above", "dpics below" }, TARGET): the
# quotient for dpics shall meet TARGET, or be as good as the heap's.
sub report_factors
{
	my ($title, $results, $target) = @_;
	my ($heap, $dpics) = map { $results->{"$_ above"} / $results->{"$_ below"} } qw(heap dpics);
	my $verdict =
		_meets($dpics, $target) ? 'met'
	  : _meets($dpics, $target =~ s/\S+$/$heap/r) ? 'met, as heap'
	  : 'MISSED';

	return _row($title, (map { sprintf '%.2f x', $_ } $heap, $dpics),
		'', $target, '', $results->{rounds} // '', $verdict);
}

# report_memory(TITLE, BYTES, LIMIT [, BASE]): against a limit in MB, and perhaps against the bytes
# that a smaller table took.  These are compared as they are printed.
sub report_memory
{
	my ($title, $bytes, $limit, $base_bytes) = @_;
	my ($peak, $base) = map { $_ && sprintf '%.0f', $convert{MB}->($_) } $bytes, $base_bytes;

	return _row($title, $base ? "$base MB" : '', "$peak MB",
		$base ? (sprintf('%.2f', $peak / $base), '<= 1.0') : ('', "< $limit MB"),
		'', '', $peak < $limit && $peak <= ($base // $peak) ? 'met' : 'MISSED');
}

1;
