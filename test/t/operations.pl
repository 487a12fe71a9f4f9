# The procedures of docs/operations.md, with the statements that it prints.
use strict;
use warnings;
use Dpics::Test qw(:all);
use File::Copy qw(copy);
use PostgreSQL::Test::Utils;
use Test::More;

my $page = slurp_file('docs/operations.md');
my $node = new_node(
	'main',
	tablespaces => 8,
	conf => "autovacuum = off\ndpics.auto_repair = off\ndpics.direct_write_threshold = 0");

# Run the first block of SQL under a heading, and return its output and its messages.
sub follow
{
	my ($heading) = @_;
	my ($sql) = $page =~ /^## \Q$heading\E\n(?:(?!^## ).)*?^```sql\n(.*?)^```/ms
	  or BAIL_OUT("no SQL under \"$heading\"");
	my ($stdout, $stderr);

	$node->psql('postgres', $sql, stdout => \$stdout, stderr => \$stderr, on_error_die => 1);
	return ($stdout, $stderr);
}

sub shows
{
	my ($query, $expected, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok($node->poll_query_until('postgres', $query, $expected), $name);
}

my $status = 'SELECT status, can_lose FROM dpics_tables';
my $unwell = q{SELECT tablespace, state FROM dpics_tablespaces WHERE state <> 'ok'};
$node->safe_psql(
	'postgres', q{
	CREATE TABLE twin AS SELECT i AS id, md5(i::text) AS entry FROM generate_series(1, 3000) AS i;
	CREATE TABLE ledger USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6')
	AS SELECT * FROM twin WHERE id <= 1000;
	INSERT INTO ledger SELECT * FROM twin WHERE id > 1000});

follow('What to do for each status');
shows($unwell, 'd3|offline', 'a tablespace goes offline');
$node->safe_psql('postgres', 'ALTER SYSTEM RESET dpics.offline_tablespaces');

# PostgreSQL's two limits, and the way out of each
my $d3 = tablespace_dir($node, 'd3');
$node->stop('immediate');
chmod 0, $d3;
ok(!$node->start(fail_ok => 1), 'crash recovery stops at a tablespace that cannot be read');
chmod 0700, $d3;
take_away($node, 'd3');
ok($node->start(fail_ok => 1), 'and goes on without it');
shows($unwell, 'd3|missing', 'which is then missing');

my $d9 = tablespace_dir($node, 'd9');
mkdir $d9;
$node->safe_psql('postgres', "CREATE TABLESPACE d9 LOCATION '$d9'");
$node->stop('immediate');
take_away($node, 'd9');
ok(!$node->start(fail_ok => 1), 'it stops at a new tablespace whose directory is gone');
mkdir $d9;
ok($node->start(fail_ok => 1), 'and goes on with an empty one');

shows($status, 'degraded|1', 'the table lacks a disk');
follow('Changing the layout');
shows($status, 'healthy|3', 'a new layout retires it');
same_rows($node, 'ledger', 'twin');

# The first stripe loses four of its seven shards.
my @lost = shard_files($node, 'ledger', q{shard < 4 AND stripe = (SELECT min(stripe) FROM dpics_shards('ledger'))});
my $saved = PostgreSQL::Test::Utils::tempdir() . '/shard';
copy($lost[0], $saved) or BAIL_OUT("no copy: $!");
unlink @lost;
my ($output, $messages) = follow('Rescuing rows');
like($output, qr/\Alost\|.*\n1000\z/, 'lost rows are counted');
like($messages, qr/WARNING:  skipped 1000 lost rows/, 'and skipped');
same_rows($node, 'rescued', '(SELECT * FROM twin WHERE id > 1000)', 'the rest is rescued');

copy($saved, $lost[0]) or BAIL_OUT("no copy: $!");
is($node->safe_psql('postgres', q{SELECT status FROM dpics_repair('ledger')}),
	'healthy', 'one shard from a backup lets repair finish');
same_rows($node, 'ledger', 'twin');

done_testing();
