# A row dies only by a recorded deletion.  A head that cannot be found is an error, and costs nothing.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_node('main', conf => "autovacuum = off\nlog_statement = none\nignore_checksum_failure = on");

sub index_file
{
	my ($table) = @_;

	return relation_file($node, sprintf q{'%s_index'::regclass}, unsealed_heap($node, $table));
}

# As dpics 1.0 left its heads, without records.
sub forget_lives
{
	my ($table) = @_;
	my $fork = relation_file($node, "'$table'::regclass");

	$node->stop;
	my $meta = read_block($fork, 0);
	substr $meta, 24 + 8, 4, pack 'L', 1;
	substr $meta, 24 + 124, 8, "\0" x 8;
	write_block($fork, 0, $meta);
	$node->start;
	return;
}

create_twins($node);
sql(load_sql(1000) . 'ALTER TABLE t ADD PRIMARY KEY (id); CREATE EXTENSION pg_surgery; VACUUM t; CHECKPOINT');
my $empty_index = slurp_file(index_file());

# Each leaves the row with this id a head that no committed transaction has ended.
my %histories = (
	'a lock' => [ 1, 'SELECT FROM t WHERE id = 1 FOR SHARE' ],
	'a DELETE that was rolled back' => [ 2, 'BEGIN; DELETE FROM t WHERE id = 2; ROLLBACK' ],
	'an UPDATE that was rolled back to a savepoint' =>
	  [ 3, q{BEGIN; SAVEPOINT s; UPDATE t SET note = '' WHERE id = 3; ROLLBACK TO s; COMMIT} ],
	'an UPDATE' => [ 4, on_both(q{UPDATE @ SET note = 'new' WHERE id = 4}) ],
	'an INSERT' => [ 2000, on_both(q{INSERT INTO @ VALUES (2000, 'new')}) ],
	'an upsert' => [
		2001, q{INSERT INTO twin VALUES (2001, 'new');
		INSERT INTO t VALUES (2001, 'new') ON CONFLICT DO NOTHING}
	],
	'an INSERT of a long row' => [ 2002, on_both(q{INSERT INTO @ VALUES (2002, repeat('long', 9000))}) ],
	'a CLUSTER of a new row' => [
		2003, 'BEGIN;' . on_both(q{INSERT INTO @ VALUES (2003, 'new')}) . 'CLUSTER t USING t_pkey; COMMIT'
	]);

for my $name (sort keys %histories)
{
	my ($id, $history) = @{ $histories{$name} };

	sql($history);
	exchange_file($node, index_file(), $empty_index);
	is_deeply(
		[
			map { sql_state($node, $_) } 'SELECT count(*) FROM t',
			map({ "SET enable_seqscan = off; $_ WHERE id = $id" } 'SELECT note FROM t',
				'SET enable_indexscan = off; SELECT note FROM t', 'DELETE FROM t'),
			"INSERT INTO t VALUES ($id, 'double')", 'CREATE INDEX ON t (id)', 'VACUUM FULL t',
			q{CALL dpics_audit('t')}
		],
		[ ('XX001') x 8 ],
		"after $name, a lost index entry fails every statement that needs the row");
	is(table_status($node) . ' ' . sql(q{SELECT dpics_lost_rows('t')}), 'lost|0 1', 'the table has lost a row');

	# VACUUM finds a stub without the index, and folds it.
	like(messages($node, 'VACUUM FREEZE t'), qr/^WARNING:  1 row of table "t" is missing/, 'VACUUM warns')
	  if $history =~ /twin/ && $history !~ /CLUSTER/;
	sql('REINDEX TABLE t');
	same_rows($node, 't', 'twin', 'which one REINDEX brings back');
	is(sql("SET enable_seqscan = off; SELECT count(*) FROM t WHERE id = $id"), 1, 'also by its key');
	sql('VACUUM t');
}

# Rows that are gone for a reason need no head.
sql(on_both('DELETE FROM @ WHERE id BETWEEN 10 AND 20') . q{
	BEGIN; INSERT INTO t VALUES (3000, 'aborted'); ROLLBACK;
	BEGIN; INSERT INTO t VALUES (3001, 'short'); DELETE FROM t WHERE id = 3001; COMMIT;
	BEGIN; SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t VALUES (3002, 'aborted'); SELECT FROM t WHERE id = 3002 FOR UPDATE; ROLLBACK;
	VACUUM } . unsealed_heap($node));
is(sql('SELECT count(*) FROM ' . unsealed_heap($node)), 1, 'PostgreSQL prunes all but a stub by itself');
same_rows($node, 't', 'twin', 'and the deleted and aborted rows stay gone');
is(messages($node, 'VACUUM t'), '', 'without a word from VACUUM');

# The head itself is lost, so no index can lead to it.
{
	my $heap = unsealed_heap($node);
	my $rows = sql('SELECT count(*) FROM twin');

	sql('SELECT FROM t WHERE id > 100 FOR KEY SHARE');
	my $lost = sql("SELECT count(*) FROM $heap");
	sql("SELECT heap_force_kill('$heap', array_agg(ctid)) FROM $heap");
	my @files = tablespace_files($node);

	like(messages($node, 'VACUUM t'), qr/$lost rows of table "t" are missing/, 'killed stubs are missed');
	is_deeply([ tablespace_files($node) ], \@files, 'and compaction does not take their rows for dead');
	is(sql_state($node, 'REINDEX TABLE t'), 'XX001', 'nor does REINDEX');
	my ($status, $count, $warning) =
	  $node->psql('postgres', 'SET dpics.skip_lost_rows = on; SELECT count(note) FROM t');
	is($count, $rows - $lost, 'dpics.skip_lost_rows reads the others');
	like($warning, qr/missing from the unsealed heap of table "t".*skipped $lost lost rows/s, 'and says so');
	sql(on_both('TRUNCATE @'));
}

# The heads of dpics 1.0 get their records from the heap, not from its index.
sql(load_sql(1000) . 'VACUUM t');
for my $command ('VACUUM FULL t', 'ALTER TABLE t ALTER id TYPE bigint', 'VACUUM t')
{
	sql(q{BEGIN; SELECT FROM t FOR KEY SHARE; PREPARE TRANSACTION 'locker'});
	sql(q{COMMIT PREPARED 'locker'}) if $command ne 'VACUUM t';
	forget_lives('t');
	exchange_file($node, index_file(), $empty_index);

	like(messages($node, $command), qr/missing from its unsealed heap/, "$command misses heads of version 1");
	sql(q{COMMIT PREPARED 'locker'}) if $command eq 'VACUUM t';
	sql('REINDEX TABLE t; VACUUM t');
	same_rows($node, 't', 'twin', 'and keeps their rows');
}
for my $command ('VACUUM FULL m', 'ALTER MATERIALIZED VIEW m SET ACCESS METHOD heap')
{
	sql(q{
		CREATE MATERIALIZED VIEW m USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS TABLE twin;
		CREATE UNIQUE INDEX ON m (id)});
	sql(load_sql(10) . 'REFRESH MATERIALIZED VIEW CONCURRENTLY m');
	forget_lives('m');
	exchange_file($node, index_file('m'), $empty_index);
	is(sql_state($node, $command), 'XX001', "so does $command");
	sql('REINDEX TABLE m');
	same_rows($node, 'm', 'twin', 'and keeps their rows');
	sql('DROP MATERIALIZED VIEW m');
}

sql(    'BEGIN;'
	  . on_both(q{INSERT INTO @ VALUES (-1, 'deleted'), (-2, 'updated'), (-3, 'locked'), (-4, 'spared')})
	  . on_both('DELETE FROM @ WHERE id = -1')
	  . on_both(q{UPDATE @ SET note = 'new' WHERE id = -2})
	  . q{SELECT FROM t WHERE id = -3 FOR UPDATE;
		SAVEPOINT s; DELETE FROM t WHERE id = -4; ROLLBACK TO s;
		PREPARE TRANSACTION 'writer'});
forget_lives('t');
sql(q{VACUUM t; COMMIT PREPARED 'writer'; VACUUM } . unsealed_heap($node));
is(messages($node, 'SELECT count(*) FROM t; VACUUM t'),
	'', 'rows that a prepared transaction of version 1 made and ended are not missed');
same_rows($node, 't', 'twin', 'and its other rows stay');
sql(on_both('TRUNCATE @'));

# A scan marks the index entries of folded heads as dead.  No WAL record has that mark, so
# it may reach the disk before the fold does.  Moving the index writes its pages out.
sql(load_sql(200) . q{VACUUM t; SELECT FROM t FOR KEY SHARE; CHECKPOINT});
{
	my $heap = unsealed_heap($node);
	my $session = $node->background_psql('postgres');

	kill 'STOP', sql(q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'});
	$session->query_safe(
		qq{BEGIN;
		SELECT FROM t WHERE id = (SELECT min(id) FROM twin) FOR SHARE;
		SELECT dpics_seal('t');
		SELECT count(*) FROM t;
		SET LOCAL allow_system_table_mods = on;
		SET LOCAL client_min_messages = error;
		ALTER INDEX ${heap}_index SET TABLESPACE d1});
	$node->stop('immediate');
	$session->{run}->kill_kill;
	$node->start;
	is(sql("SELECT count(*) FROM $heap"), 200, 'a crash takes a fold back');
	is(messages($node, 'SELECT count(*) FROM t'), '', 'and its heads are found again');
}
sql(on_both('TRUNCATE @'));

# The index is past reading.
sql(q{
	CREATE TABLE parent (id int PRIMARY KEY, note text) PARTITION BY RANGE (id);
	ALTER TABLE parent ATTACH PARTITION t DEFAULT;} . load_sql(100));
for my $target ('TABLE t', 'TABLE parent', 'SCHEMA public', 'DATABASE postgres')
{
	sql('CHECKPOINT');
	exchange_file($node, index_file(), "\0" x 8192 . substr slurp_file(index_file()), 8192);
	is(sql_state($node, 'TABLE t'), 'XX002', 'a blank first page of the index fails a query');
	sql("REINDEX $target");
	same_rows($node, 't', 'twin', "REINDEX $target mends it");
}

# Enough records for three levels of pages, which come and go out of order.
sql('DROP TABLE parent, twin');
create_twins($node);
sql(load_sql(280_000) . 'VACUUM t');
my $size = q{SELECT pg_relation_size('t')};
my $lock_all = 'SELECT count(*) FROM (SELECT FROM t ORDER BY hashint4(id) FOR KEY SHARE) AS locked;';

sql($lock_all . on_both('DELETE FROM @ WHERE id % 1000 < 3') . 'VACUUM ' . unsealed_heap($node));
my $peak = sql($size);
$node->stop('immediate');
$node->start;
same_rows($node, 't', 'twin', 'many records survive a crash');
my $good = exchange_file($node, index_file(), $empty_index);
is(sql(q{SELECT dpics_lost_rows('t')}), sql('SELECT count(*) FROM twin'), 'each live row has one');
exchange_file($node, index_file(), $good);

sql('VACUUM t;' . on_both(q{UPDATE @ SET note = 'new' WHERE id % 4 = 0}));
same_rows($node, 't', 'twin', 'VACUUM removes them');
is(sql($size), $peak, 'and their pages are used again');

done_testing();
