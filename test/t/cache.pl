#!/usr/bin/perl
# The shared cache spares reads, survives a large scan, and hides nothing from audits.

use strict;
use warnings;

use Dpics::Test qw(:all);
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => "dpics.auto_repair = off\nautovacuum = off\nfsync = off\nshared_buffers = 16MB\n"
	  . "dpics.default_tablespaces = 'd1,d2,d3'\ndpics.default_parity = 1");

sub sql
{
	my ($query) = @_;

	return $node->safe_psql('postgres', "SET client_min_messages = error; $query");
}

# What the query adds to the table's counts: blocks read, chunks read and chunks hit.
sub counts_of
{
	my ($table, $query) = @_;
	my $counts = "SELECT blocks_read, chunks_read, chunks_hit FROM dpics_tables WHERE relname = '$table'";
	my @before = split /\|/, sql($counts);

	sql($query);
	my @after = split /\|/, sql($counts);
	return map { $after[$_] - $before[$_] } 0 .. 2;
}

sub restart_with
{
	my ($size) = @_;

	$node->append_conf('postgresql.conf', "dpics.cache_size = $size");
	$node->restart;
	return;
}

is(sql('SHOW dpics.cache_size'), '4MB', 'the default is a quarter of shared_buffers');

sql(q{
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE twin AS SELECT i AS id, 'row ' || md5(i::text) AS note FROM generate_series(1, 400000) i;
	CREATE TABLE large USING dpics AS TABLE twin;
	CREATE TABLE small USING dpics AS SELECT * FROM twin WHERE id <= 5000;
	CREATE UNIQUE INDEX ON large (id);
	CREATE UNIQUE INDEX ON small (id);
	ANALYZE});
$node->restart;

my $lookup = 'SELECT note FROM small WHERE id = 2500';
my ($blocks, $read, $hit) = counts_of('small', $lookup);
ok($blocks > 0 && $read == 1 && $hit == 0, 'a first lookup reads its chunk');
is_deeply([ counts_of('small', $lookup) ], [ 0, 0, 1 ], 'another session finds it in the cache');
like(
	sql('EXPLAIN (ANALYZE, BUFFERS) SELECT note FROM small WHERE id = 2501')
	  . sql('EXPLAIN (ANALYZE, BUFFERS) SELECT note FROM small WHERE id = 100'),
	qr/Buffers: shared hit=\d+\n.*Buffers: shared hit=\d+ read=/s,
	'EXPLAIN shows which lookup reads a shard');

my $scan = 'SELECT max(note) FROM small';
sql($scan);
($blocks, $read, $hit) = counts_of('small', $scan);
ok($read == 0 && $hit > 1, 'a small scan is cached too');
is($blocks, 3, 'but still reads the chunk directory, and a block of each data shard');
sql($lookup);

for my $large ('SELECT max(note) FROM large', 'SET dpics.enable_scan = off; SELECT max(note) FROM large',
	'ANALYZE large')
{
	($blocks) = counts_of('large', $large);
	cmp_ok($blocks * 8192, '>', 4 * 1024 * 1024, "\"$large\" reads more than the cache holds");
	is((counts_of('small', $scan))[1], 0, 'and leaves the small table there');
}

my $parallel = 'SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off;';
(undef, $read, $hit) = counts_of('large', "$parallel SELECT max(note) FROM large");
cmp_ok($read + $hit, '>', 900, 'parallel workers count too');

# Fetches do displace other entries, and many sessions do so at once.
$node->pgbench(
	'--no-vacuum --client 4 --transactions 40',
	0,
	[qr{processed: 160/160}],
	[qr/^$/],
	'sessions that displace each other\'s chunks get the right rows',
	{
		cache_fetches => q{
			\set first random(1, 399000)
			SELECT 1 / bool_and(note = 'row ' || md5(id::text))::int
			FROM generate_series(1, 150) i, LATERAL (SELECT * FROM large WHERE id = 1 + (:first + i * 7919) % 400000 LIMIT 1) r;
			SELECT 1 / (count(*) = 500)::int FROM large WHERE id + 0 >= :first AND id BETWEEN :first AND :first + 499 AND note = 'row ' || md5(id::text);}
	});
cmp_ok((counts_of('small', $scan))[1], '>', 0, 'what nobody uses makes room at last');
sql($scan) for 1 .. 3;
is((counts_of('small', $scan))[1], 0, 'and gets in again when it is scanned');

# Damage behind cached chunks.
$node->restart;
sql($scan);
my @files = shard_files($node, 'small');
flip_bit($_, 2) for @files;
is(sql("SELECT count(*) FROM small JOIN twin USING (id, note)"), 5000, 'cached rows outlast their blocks');
cmp_ok(sql(q{SELECT dpics_lost_rows('small')}), '>', 0, 'dpics_lost_rows reads the tablespaces');
like(sql(q{CALL dpics_audit('small', confidence => 1)}), qr/^lost\|/, 'and so does an audit');
$node->restart;
is(sql_state($node, $scan), 'XX001', 'a restart empties the cache');
flip_bit($_, 2) for @files;

sql('TRUNCATE small; SET dpics.direct_write_threshold = 0; INSERT INTO small SELECT id, upper(note) FROM twin WHERE id <= 5000');
is(sql($lookup), sql('SELECT upper(note) FROM twin WHERE id = 2500'), 'new rows in the same places are not taken for the old');

# The scan node has the stripe's guide, and then finds the next chunk gone.
restart_with(0);
sql('DELETE FROM large WHERE id <= 100000');
my $stripe = sql(q{SELECT min(stripe) FROM dpics_shards('large')});
my $cursor = 'DECLARE later NO SCROLL CURSOR FOR SELECT id, note FROM large WHERE id % 100 = 0';
like(sql("BEGIN; EXPLAIN $cursor"), qr/dpics scan/, 'a cursor takes the scan node');
my $rows = sql(qq{
	BEGIN;
	$cursor;
	MOVE 10 IN later;
	\\! psql -Xq -d "@{[ $node->connstr('postgres') ]}" -c 'VACUUM large'
	FETCH ALL FROM later});
cmp_ok(sql(q{SELECT min(stripe) FROM dpics_shards('large')}), '>', $stripe, 'VACUUM rewrote its stripe');
ok($rows eq sql('SELECT * FROM twin WHERE id % 100 = 0 AND id > 101000 ORDER BY id'), 'and it went on with the right rows');

sql($lookup);
is_deeply([ (counts_of('small', $lookup))[ 1, 2 ] ], [ 1, 0 ], 'with a size of 0, nothing is cached');

# Too small for any chunk.
restart_with('1kB');
is(sql('SELECT count(*) FROM large JOIN twin USING (id, note)'), 300000, 'the smallest cache does no harm');

# Without its dictionaries a stripe is lost, but without its zones it only cannot skip.
restart_with(0);
sql(q{SET dpics.direct_write_threshold = 0;
	CREATE TABLE single USING dpics WITH (tablespaces = 'd1,d2') AS SELECT * FROM twin WHERE id <= 200000});
@files = shard_files($node, 'single');
my $range = 'SELECT count(note) FROM single WHERE id BETWEEN 1000 AND 1999';
my %outcomes;
my $last = (-s $files[0]) / 8192 - 1;
for my $block ($last - 6 .. $last)
{
	flip_bit($_, $block) for @files;
	my $lost = sql(q{SELECT dpics_lost_rows('single')});
	my $state = sql_state($node, $range);


	# The first such block also has the last rows, which a scan without the zones runs into.
	$outcomes{"all lost, $state"} = 1 if $lost == 200000;
	$outcomes{ 'none lost, ' . sql($range) } = 1 if $lost == 0;
	flip_bit($_, $block) for @files;
}
is_deeply([ sort keys %outcomes ], [ 'all lost, XX001', 'none lost, 1000' ], 'dpics_lost_rows and queries agree on the last blocks of a stripe');

done_testing();
