# The procedures of docs/operations.md, with the statements that it prints.
use strict;
use warnings;
use Dpics::Manual qw(examples_in);
use Dpics::Test qw(:all);
use File::Copy qw(copy);
use File::Path qw(remove_tree);
use PostgreSQL::Test::RecursiveCopy;
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $node = new_node(
	'main',
	tablespaces => 8,
	conf => "autovacuum = off\ndpics.auto_repair = off\ndpics.direct_write_threshold = 0");

# Run an example under a heading, by default the first, and return its output and its messages.
sub follow
{
	my ($heading, $number) = @_;
	my $sql = (examples_in('docs/operations.md', $heading))[ $number // 0 ];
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

follow('A slow or hung disk');
shows($unwell, 'd3|offline', 'a tablespace goes offline');
follow('A slow or hung disk', 1);
shows($unwell, '', 'and comes back');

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
$node->safe_psql(
	'postgres', q{
	CREATE TABLE invoices () USING dpics WITH (tablespaces = 'd1,d2,d3');
	CREATE TABLE elsewhere () USING dpics WITH (tablespaces = 'd1,d2,d4');
	ALTER TABLE ledger SET (tablespaces = 'd1,d2,d4')});
is((follow('Changing the layout'))[0], "invoices\nledger", 'one table only names it, and one only has shards there');
follow('Changing the layout', 1);
$node->safe_psql('postgres', 'DROP TABLE invoices, elsewhere');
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

sub repairs
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is($node->safe_psql('postgres', q{SELECT status FROM dpics_repair('ledger')}), 'healthy', $name);
}

my $load = q{INSERT INTO ledger VALUES (0, 'more'); INSERT INTO twin VALUES (0, 'more')};
take_away($node, 'd1');
$node->safe_psql('postgres', $load);
like((follow('Parked shards'))[0], qr/\Ad1\|\d+ kB\z/, 'a shard is parked');
is(sql_state($node, 'VACUUM FULL ledger'), '58030', 'a rewrite fails meanwhile');
bring_back($node, 'd1');
repairs('repair moves it home');
is((follow('Parked shards'))[0], '', 'and leaves none');

# A disk misses a removal.
$node->safe_psql('postgres', q{CREATE TABLE brief USING dpics WITH (tablespaces = 'd1,d2,d4') AS TABLE twin});
take_away($node, 'd1');
$node->safe_psql('postgres', 'DROP TABLE brief');
bring_back($node, 'd1');
like((follow('Orphans'))[0], qr/\Ad1\|\d+ kB\n1\z/, 'an orphan is shown, and swept');
is((follow('Orphans'))[0], '0', 'and is gone');

# A copy of d2's disk is mounted as d1.
my ($d1, $d2) = map { tablespace_dir($node, $_) } qw(d1 d2);
$node->stop;
remove_tree($d1);
PostgreSQL::Test::RecursiveCopy::copypath($d2, $d1);
$node->start;
shows($unwell, 'd1|foreign', 'a disk in the wrong place is foreign');
is(sql_state($node, q{SELECT dpics_adopt('d1')}), '55000', 'and cannot be adopted');
unlink glob "\Q$d1\E/PG_*/dpics/label";
shows($unwell, 'd1|damaged', 'without its label it is damaged');
repairs('and repair fills it');

# The data directory alone goes back in time.
my $data = $node->data_dir;
$node->stop;
system_or_bail('cp', '-a', $data, "$data.older");
$node->start;
$node->safe_psql('postgres', $load);
$node->stop;
remove_tree($data);
rename "$data.older", $data or BAIL_OUT("no older data directory: $!");
$node->start;
shows(q{SELECT DISTINCT state FROM dpics_tablespaces}, 'ahead', 'its disks are ahead');
like((follow('Disks that are ahead'))[0], qr/^healthy\|/m, 'until they are adopted');
same_rows($node, 'ledger', 'twin');
like((follow('Orphans'))[0], qr/\n7\z/, 'the later stripe has become orphans');

my $file = "$data/" . $node->safe_psql('postgres', q{SELECT pg_relation_filepath('ledger')});
$node->stop;
copy($file, $saved) or BAIL_OUT("no copy: $!");
truncate $file, 0 or BAIL_OUT("could not empty $file: $!");
$node->start;
like(($node->psql('postgres', 'TABLE ledger'))[2], qr/the index table of "ledger" is empty/, 'an index table is lost');
shows('SELECT status, stripes FROM dpics_tables', 'lost|', 'and the view says so');
$node->stop;
copy($saved, $file) or BAIL_OUT("no copy: $!");
$node->start;
same_rows($node, 'ledger', 'twin', 'the rows return with the file');

# DROP TABLESPACE without the library
$node->safe_psql('postgres', 'DROP TABLE ledger');
$node->append_conf('postgresql.conf', q{shared_preload_libraries = ''});
$node->restart;
is(sql_state($node, 'DROP TABLESPACE d2'), '55000', 'a label keeps a tablespace from being dropped');
remove_tree(glob "\Q$d2\E/PG_*/dpics");
is(sql_state($node, 'DROP TABLESPACE d2'), '00000', 'until its folder is removed');

done_testing();
