package Bench::Statements;

# Races of named statements, between the schemas SET_heap and SET_dpics, which hold the same tables.
# The control is the heap again, in another session.

use strict;
use warnings;

use Exporter qw(import);
use FindBin;

use Bench::Race qw(report);
use Bench::Session;
use Bench::Sides qw(race_sides sides);
use Bench::Tables qw(method_of);

our @EXPORT_OK = qw(is_wanted statements_in sessions_for check_answers race_statement);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

# How often a statement that writes has run, since a VACUUM, before it counts as repeated.
my $EARLIER_RUNS = 2;

sub is_wanted
{
	my ($name) = @_;
	my $pattern = $ENV{ONLY} || '.';

	return scalar $name =~ /$pattern/;
}

# statements_in(FILE): those that are wanted, each with its "name", "target", "commands" and whether
# it "writes".  Each is a paragraph that begins like "-- name: <= 1.5" or "-- name: <= 1.5, writes".
sub statements_in
{
	my ($name) = @_;
	my @statements;

	open my $file, '<', "$FindBin::Bin/$name" or die "could not read $name: $!\n";
	my @paragraphs = do { local $/ = ''; <$file> };
	close $file;
	for my $paragraph (@paragraphs)
	{
		my %statement = (commands => [ split /;\n+/, $paragraph =~ s/^--.*\n+//mgr ]);

		next if !@{ $statement{commands} };
		@statement{qw(name target writes)} = $paragraph =~ /\A-- (.+): (<= [\d.]+)(, writes)?$/m
		  or die "a statement of $name has no heading:\n$paragraph\n";
		push @statements, \%statement if is_wanted($statement{name});
	}
	return @statements;
}

# sessions_for(SET): one for each side.
sub sessions_for
{
	my ($schemas) = @_;

	return {
		map {
			$_ => Bench::Session->new("SET search_path = ${schemas}_" . method_of($_) . ', public',
				$ENV{SET} || ())
		} sides()
	};
}

# check_answers(NAME, CODE): die unless CODE(SIDE) gives all sides the same lines, in any order.
sub check_answers
{
	my ($name, $answer) = @_;
	my %lines = map { $_ => join "\n", sort split /\n/, $answer->($_) } sides();

	length $lines{heap} or die "\"$name\" has no answer to compare\n";
	for my $side (grep { $lines{$_} ne $lines{heap} } sides())
	{
		die "\"$name\" differs\n", map { "$_:\n" . substr($lines{$_}, 0, 1000) . "\n" } 'heap', $side;
	}
	return;
}

# _undone(SESSION, METHOD, COMMAND...): what the method returns, in a transaction that is rolled back.
sub _undone
{
	my ($session, $method, @commands) = @_;

	$session->run('BEGIN');
	my $result = $session->$method(@commands);
	$session->run('ROLLBACK');
	return $result;
}

sub _print_plans
{
	my ($sessions, $statement) = @_;
	my @commands =
	  map { s/^(?=SELECT|WITH|INSERT|UPDATE|DELETE)/EXPLAIN (ANALYZE, BUFFERS) /r } @{ $statement->{commands} };

	print "\n$statement->{name}, $_:\n", _undone($sessions->{$_}, 'run', @commands), "\n" for qw(heap dpics);
	print "\n";
	return;
}

# race_statement(SESSIONS, TITLE, STATEMENT): compare the answers, report the times, and return the
# ratio.  A statement that writes must leave the same rows in the table t, and is raced both as the
# first after a VACUUM and repeated.
sub race_statement
{
	my ($sessions, $title, $statement) = @_;
	my @commands = @{ $statement->{commands} };
	my @check = $statement->{writes} ? 'SELECT count(*), sum(hash_record_extended(t, 0)) FROM t' : ();
	my $best;

	check_answers($title, sub { _undone($sessions->{ $_[0] }, 'run', @commands, @check) });
	_print_plans($sessions, $statement) if $ENV{PLANS};

	for my $earlier ($statement->{writes} ? (0, $EARLIER_RUNS) : 0)
	{
		$best = race_sides(
			sub {
				my $session = $sessions->{ $_[0] };

				$session->run('VACUUM t') if $statement->{writes};
				_undone($session, 'seconds', @commands) for 1 .. $earlier;
				return _undone($session, 'seconds', @commands);
			});
		report($title . (!$statement->{writes} ? '' : $earlier ? ', repeated' : ', first'),
			'ms', $best, $statement->{target});
	}
	$sessions->{$_}->run('VACUUM t') for $statement->{writes} ? qw(heap dpics) : ();
	return $best->{dpics} / $best->{heap};
}

1;
