# A backend is killed at chosen system calls of a load, a seal, a compaction, a repair and a drop.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use File::Path qw(remove_tree);
use Test::More;

without_cache();

local %ENV = (%ENV, fault_environment());
my $node = new_node(
	'main',
	conf => "dpics.auto_repair = off\nautovacuum = off\nrestart_after_crash = on");
my $direct = 'SET dpics.direct_write_threshold = 0;';
my $database = $node->safe_psql('postgres', q{SELECT oid FROM pg_database WHERE datname = 'postgres'});
create_twins($node);
$node->safe_psql('postgres', $direct . load_sql(5000) . 'CREATE UNIQUE INDEX ON t (id)');

# Two tests: that the statement dies, and that the table has the right rows afterwards.
sub kill_at
{
	my ($call, $count, $sql, $name) = @_;

	set_faults("kill $call $count /dpics/$database/");
	my (undef, undef, $stderr) = $node->psql('postgres', $sql);
	set_faults();
	like($stderr, qr/server closed the connection/, "$name is killed at $call $count");
	$node->poll_query_until('postgres', 'SELECT true') or BAIL_OUT('no recovery');
	same_rows($node, 't', 'twin', 'the rows are right');
	return;
}

sub is_tidy
{
	my ($name) = @_;

	$node->safe_psql('postgres', 'VACUUM t; SELECT dpics_sweep()');
	is($node->safe_psql('postgres', q{SELECT count(*) FROM dpics_verify('t')}),
		0, "$name: no block is bad");
	eventually(sub { "@{[ tablespace_files($node) ]}" eq "@{[ files_of($node, 't') ]}" },
		'and a sweep leaves no orphan');
	return;
}

kill_at('create', 3, $direct . load_sql(5000), 'a load');
kill_at('write', 9, $direct . load_sql(5000) . load_sql(5000), 'the second of two loads');
kill_at('unlink', 2, 'BEGIN;' . $direct . load_sql(5000) . 'ROLLBACK', 'a rollback');
is_tidy('after loads');

$node->safe_psql('postgres', load_sql(50));
kill_at('write', 4, q{SELECT dpics_seal('t')}, 'a seal');
$node->safe_psql('postgres', q{SELECT dpics_seal('t')});

$node->safe_psql('postgres', $direct . load_sql(50) x 4);
$node->safe_psql('postgres', join ';', map { "DELETE FROM $_ WHERE id % 4 > 0" } 't', 'twin');
kill_at('write', 5, 'VACUUM t', 'a compaction');
kill_at('unlink', 14, 'VACUUM t', 'its removal of old stripes');
is_tidy('after compaction');
is( $node->safe_psql(
		'postgres', q{
		SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_seqscan = off;
		SELECT count(*) = (SELECT count(*) FROM twin) FROM twin JOIN t USING (id, note)}),
	't',
	'the index agrees');

# Each block row has only l good blocks, so the repair must not cost a single one.
$node->safe_psql('postgres', $direct . load_sql(20_000) . 'CHECKPOINT');
my @shards = (shard_files($node, 't'))[ -6 .. -1 ];
my $sound = file_checksums(@shards);
for my $block (0 .. (-s $shards[0]) / 8192 - 1)
{
	overwrite_block($shards[ ($block + $_) % 6 ], $block) for 0, 3;
}
kill_at('write', 3, q{SELECT dpics_repair('t')}, 'a repair');
is(repair_status($node), 'healthy', 'the next repair finishes');
is_deeply(file_checksums(@shards), $sound, 'byte for byte');

kill_at('write', 3, 'VACUUM FULL t', 'a rewrite');
kill_at('unlink', 3, 'VACUUM FULL t', 'a committed rewrite');
kill_at('write', 3,
	q{CREATE TABLE u USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS TABLE twin;
	  SELECT dpics_seal('u')} =~ s/^/BEGIN; $direct/r, 'a new table');
$node->safe_psql('postgres',
	$direct . q{CREATE TABLE u USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS TABLE twin});
kill_at('unlink', 2, 'DROP TABLE u', 'a committed drop');
is_tidy('after rewrites and drops');

# WAL alone brings back what was written since the checkpoint.
$node->safe_psql('postgres', 'TRUNCATE t, twin; CHECKPOINT;' . $direct . load_sql(5000) x 2);
@shards = shard_files($node, 't');
$sound = file_checksums(@shards);
$node->stop('immediate');
remove_tree(dirname(dirname($_))) for @shards[ 0, 1 ];
truncate $shards[2], 100;
overwrite_block($shards[3], 0);
$node->start;
is_deeply(file_checksums(@shards), $sound, 'redo restores lost and torn files, byte for byte');
is(table_status($node), 'healthy|2', 'and the table is healthy');

done_testing();
