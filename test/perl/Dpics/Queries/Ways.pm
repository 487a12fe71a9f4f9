package Dpics::Queries::Ways;

# Running queries on the heap "twin", and in each way on the dpics table "t".

use strict;
use warnings;

use Exporter qw(import);
use List::Util qw(pairkeys);
use PostgreSQL::Test::Utils qw(append_to_file);

our @EXPORT_OK = qw(ways script_for run_queries);

my %SERIAL = (
	'dpics.enable_scan' => 'on',
	enable_seqscan => 'on',
	enable_indexscan => 'off',
	enable_bitmapscan => 'off',
	max_parallel_workers_per_gather => 0,
	cpu_tuple_cost => 'DEFAULT');
my @PARALLEL = (max_parallel_workers_per_gather => 2, cpu_tuple_cost => 1);
my @INDEXED = ('dpics.enable_scan' => 'off', enable_seqscan => 'off');

my @WAYS = (
	node => {},
	plain => { 'dpics.enable_scan' => 'off' },
	'parallel node' => {@PARALLEL},
	'parallel plain' => { @PARALLEL, 'dpics.enable_scan' => 'off' },
	index => { @INDEXED, enable_indexscan => 'on' },
	bitmap => { @INDEXED, enable_bitmapscan => 'on' });

sub ways
{
	return pairkeys @WAYS;
}

# script_for(WAY, SQL, ARGUMENTS...): for psql.  It prints a digest of the rows or an SQLSTATE for each
# list of arguments, and then the plan.  The way may be "heap".
sub script_for
{
	my ($way, $sql, @arguments) = @_;
	my %settings = (%SERIAL, %{ {@WAYS}->{$way} // {} });
	my $table = $way eq 'heap' ? 'twin' : 't';
	my @runs = @arguments ? map { "EXECUTE q($_)" } @arguments : 'EXECUTE q';
	my $explain = $way =~ /node/ ? 'EXPLAIN (ANALYZE, BUFFERS, TIMING OFF)' : 'EXPLAIN';

	return join "\n", join(' ', map { "SET $_ = $settings{$_};" } sort keys %settings),
	  'PREPARE q AS SELECT count(*), sum(hashtextextended(q::text, 0)) FROM (' . $sql =~ s/@/$table/gr . ' OFFSET 0) AS q;',
	  (map { "$_;\n\\echo :SQLSTATE" } @runs), '\echo PLAN', "$explain $runs[0];", "DEALLOCATE ALL;\n";
}

# run_queries(NODE, FIRST, [SQL, ARGUMENTS...]...): for each query { WAY => { answer, plan } }, from
# a session that begins with FIRST.
sub run_queries
{
	my ($node, $first, @queries) = @_;
	my $script = "$first;\n\\set ON_ERROR_STOP off\n\\set ON_ERROR_ROLLBACK on\n";
	my $file = $node->basedir . '/queries.sql';
	my @results;

	for my $query (@queries)
	{
		$script .= "\\echo WAY $_\n" . script_for($_, @$query) for 'heap', ways();
	}
	unlink $file;
	append_to_file($file, $script);

	my ($status, $output, $errors) = $node->psql('postgres', "\\i '$file'");
	my (undef, @parts) = split /^WAY (.*)\n/m, $output;

	die "the session ended early: ", substr($errors, -2000), "\n" if $status != 0;
	while (my ($way, $text) = splice @parts, 0, 2)
	{
		push @results, {} if $way eq 'heap';
		@{ $results[-1]{$way} }{qw(answer plan)} = split /^PLAN\n?/m, $text, 2;
	}
	@results == @queries or die "some queries did not run: $errors\n";
	return @results;
}

1;
