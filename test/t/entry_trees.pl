# The trees of an index table agree with its entries, and lead to every row, through random loads,
# rollbacks, sealing, compaction and crashes.  So do a standby's.  DPICS_SEEDS chooses other runs.

use strict;
use warnings;
use Dpics::IndexTable qw(read_index_table index_table_faults);
use Dpics::Test qw(:all sql);
use IPC::Run;
use List::Util qw(max shuffle);
use Test::More;
use Time::HiRes qw(sleep);

my $node = new_node(
	'main',
	tablespaces => 3,
	init => { allows_streaming => 1 },
	conf => q{
		log_statement = none
		autovacuum = off
		shared_buffers = 16MB
		wal_keep_size = 1GB
		dpics.default_tablespaces = 'd1,d2'
		dpics.default_parity = 1});

# Both tables change in one transaction, so they agree after a crash too.
sql(q{
	CREATE TABLE twin (id serial PRIMARY KEY, v int);
	CREATE TABLE t (id int PRIMARY KEY, v int) USING dpics;
	CREATE PROCEDURE load(stripes int, each_has int, keep boolean) LANGUAGE plpgsql AS $$
	BEGIN
		SET dpics.direct_write_threshold = 0;
		FOR i IN 1..stripes LOOP
			WITH new AS (INSERT INTO twin (v) SELECT generate_series(1, each_has) RETURNING *)
			INSERT INTO t TABLE new;
			IF keep OR i % 3 = 0 THEN COMMIT; ELSE ROLLBACK; END IF;
		END LOOP;
		RESET dpics.direct_write_threshold;
	END $$});
my $standby = new_standby($node, 'standby');

sub on_both
{
	my ($statement) = @_;

	return sql(join ';', 'BEGIN', (map { $statement =~ s/\@/$_/r } qw(t twin)), 'COMMIT');
}

sub between
{
	my ($low, $high) = @_;

	return $low + int rand $high - $low + 1;
}

sub crash_during
{
	my ($statement) = @_;
	my $psql = IPC::Run::start([ 'psql', '-Xq', '-d', $node->connstr('postgres'), '-c', $statement ], '&>', \my $output);

	sleep rand 0.15;
	$node->stop('immediate');
	$psql->finish;
	$node->start;
	return;
}

my %actions = (
	'small loads' => sub { sql(sprintf 'CALL load(%d, %d, true)', between(150, 300), between(1, 70)) },
	'loads that mostly roll back' => sub { sql(sprintf 'CALL load(%d, 5, false)', between(100, 300)) },

	# The dead numbers divide whatever merges the stripes around them into extents.
	'a long gap' => sub { sql('CALL load(1, 17000, false)'); sql('CALL load(3, 2, true)') },
	'a reservation that stays' => sub {
		$node->psql('postgres', q{
			SET dpics.direct_write_threshold = 0;
			INSERT INTO t SELECT -i, 1 / (100 - i) FROM generate_series(1, 100) AS i});
	},
	'updates and sealing' => sub {
		on_both(sprintf 'UPDATE @ SET v = v + 1 WHERE id %% %d = 0', between(20, 90));
		sql(q{SELECT dpics_seal('t')});
	},
	'deletes' => sub { on_both(sprintf 'DELETE FROM @ WHERE id / %d %% 3 = 0', between(1, 500)) },
	'another layout' => sub { sql(sprintf q{ALTER TABLE t SET (tablespaces = 'd%d,d%d')}, (shuffle 1 .. 3)[ 0, 1 ]) },
	'a rewrite' => sub { sql(q{CALL dpics_rewrite('t')}) },
	'VACUUM' => sub { sql('VACUUM t') },
	'a crash in loads' => sub { crash_during('CALL load(1000, 3, true)') },
	'a crash in VACUUM' => sub { sql('CALL load(200, 3, true)'); crash_during('VACUUM t') });

# Single rows in no order, by the index; all by a scan; and by a scan backward.
my $answers = q{
	SET enable_seqscan = off;
	SELECT count(*) FROM (SELECT * FROM twin ORDER BY hashint4(id)) AS w
	WHERE v IS DISTINCT FROM (SELECT v FROM t WHERE t.id = w.id);
	RESET enable_seqscan;
	SELECT count(*) FROM ((TABLE t EXCEPT ALL TABLE twin) UNION ALL (TABLE twin EXCEPT ALL TABLE t)) AS d;
	SELECT count(*) AS rows FROM twin \gset
	BEGIN;
	DECLARE c SCROLL CURSOR FOR SELECT ctid FROM t;
	MOVE FORWARD ALL IN c;
	MOVE BACKWARD ALL IN c;
	SELECT :ROW_COUNT - :rows;
	COMMIT};
my ($depth, $extents) = (0, 0);

sub check
{
	my ($server, $name) = @_;
	my $file = $server->safe_psql('postgres', q{CHECKPOINT; SELECT pg_relation_filepath('t')});
	my $table = read_index_table($server->data_dir . "/$file");

	is_deeply([ index_table_faults($table) ], [], "$name: the trees agree with the entries");
	is($server->safe_psql('postgres', $answers), "0\n0\n0", "$name: every row is found");
	$depth = max($depth, $table->{depth});
	$extents = max($extents, map { scalar @{ $_->{extents} } } @{ $table->{entries} });
	return;
}

for my $seed (split ' ', $ENV{DPICS_SEEDS} // '1')
{
	srand $seed;
	for my $round (1, 2)
	{
		for my $action ('small loads', 'a long gap', shuffle sort keys %actions)
		{
			$actions{$action}->();
			check($node, "seed $seed, $action");
		}

		# A restart point needs a checkpoint that has been replayed.
		sql('CHECKPOINT');
		$node->wait_for_catchup($standby, 'replay', $node->lsn('insert'));
		check($standby, "seed $seed, on the standby");
	}
}
cmp_ok($depth, '>', 1, 'a tree had branches');
cmp_ok($extents, '>', 1, 'a stripe had several extents');

on_both('DELETE FROM @');
sql('VACUUM t');
check($node, 'without rows');
my $table = read_index_table($node->data_dir . '/' . sql(q{SELECT pg_relation_filepath('t')}));
is_deeply($table->{trees}, [ [], [], [] ], 'the trees are empty again');

done_testing();
