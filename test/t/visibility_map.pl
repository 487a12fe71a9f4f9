# The visibility map spares index-only scans their fetches, and never gives them a wrong row.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = new_node(
	'primary',
	tablespaces => 4,
	init => { allows_streaming => 1, extra => ['--data-checksums'] },
	conf => q{
		autovacuum = off
		max_standby_streaming_delay = 0
		enable_seqscan = off
		enable_bitmapscan = off
		dpics.default_tablespaces = 'd1,d2,d3'
		dpics.default_parity = 1
		dpics.direct_write_threshold = 0});

sub session
{
	my ($node, $statements) = @_;
	my $session = $node->background_psql('postgres', on_error_stop => 0);

	$session->query_safe($statements);
	return $session;
}

# The rows that an index-only scan gives, and how many entries it asks the table about.
sql(q{
	CREATE EXTENSION pg_visibility;
	CREATE FUNCTION scan() RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		plan json;
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) SELECT id FROM t WHERE id > 0' INTO plan;
		plan := plan -> 0 -> 'Plan';
		RETURN format('%s rows, %s fetches', (plan ->> 'Actual Rows')::numeric::int, plan ->> 'Heap Fetches');
	END $$;
	CREATE TABLE t (id int PRIMARY KEY) USING dpics});
my $standby = new_standby($primary, 'standby');

sub scan
{
	my ($node) = @_;

	$primary->wait_for_catchup($standby) if $node;
	return sql('SELECT scan()', $node);
}

# The groups, of the first 12, whose bit is clear.
sub unmapped
{
	return sql(q{
		SELECT string_agg(n::text, ' ') FROM generate_series(0, 11) AS n, pg_visibility_map('t', n)
		WHERE NOT all_visible});
}

# Row number n has the id n + 1: ten groups, and 40 rows.
my $load = 'INSERT INTO t SELECT generate_series(1, 2600)';

my $holder = session($primary, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql("$load; VACUUM t");
is($holder->query_safe('SELECT scan()'), '0 rows, 2600 fetches', 'a stripe that is not frozen gets no bits');
$holder->query_safe('COMMIT');

# These two have seen that the table has no map.  The writer takes no further lock.
my $writer = session($primary, 'BEGIN; DELETE FROM t WHERE id = 2600; SELECT scan()');
$primary->wait_for_catchup($standby);
my $reader = session($standby, 'SELECT scan()');
sql('VACUUM t');
is(scan(), '2600 rows, 40 fetches', 'VACUUM maps all groups but the one that is still being filled');
is(sql(q{SELECT relallvisible FROM pg_class WHERE relname = 't'}), 10, 'and counts them');
$primary->wait_for_catchup($standby);
is($reader->query_safe('SELECT scan()'), '2600 rows, 40 fetches', 'a session of a standby finds the new map');
$writer->query_safe('DELETE FROM t WHERE id = 1; COMMIT');
is(scan($standby), '2598 rows, 296 fetches', 'a writer clears a bit that it could not know of');
is(sql(q{SELECT count(*) FROM pg_check_visible('t')}), 0, 'pg_check_visible takes no page for a heap');

sql('VACUUM (INDEX_CLEANUP off) t');
is(unmapped(), '0 10 11', 'a dead row that an index may have keeps its group out');
is(scan($standby), '2598 rows, 296 fetches', 'on the standby too');
sql('VACUUM t');
is(scan($standby), '2598 rows, 39 fetches', 'until the indexes have been vacuumed');

$holder->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql('DELETE FROM t WHERE id = 300; UPDATE t SET id = 2600 WHERE id = 600');
$writer->query_safe('BEGIN; SELECT FROM t WHERE id = 900 FOR SHARE');
sql('VACUUM t');
is(unmapped(), '1 2 3 10 11', 'so do a deleted, an updated and a locked row');
like(scan(), qr/^2597 rows/, 'which a new snapshot');
like($holder->query_safe('SELECT scan()'), qr/^2598 rows/, 'and an old one tell apart');
$_->query_safe('COMMIT') for $holder, $writer;
sql('VACUUM t');
is(unmapped(), '10 11', 'they come back');
sql('SELECT FROM t WHERE id = 2 FOR SHARE; VACUUM t');
is(unmapped(), '10 11', 'as does a group with an old gap, though no row has died since');

# A running statement has reserved the rest of group 10, and put a row into the index.
$holder->query_safe('SELECT pg_advisory_lock(1)');
$writer->query_until(qr/started/,
	"\\echo started\nINSERT INTO t VALUES (5000), (5001 + length(pg_advisory_xact_lock(1)::text));\n");
$primary->poll_query_until('postgres', 'SELECT count(*) = 1 FROM pg_locks WHERE NOT granted');
sql('INSERT INTO t SELECT generate_series(2601, 2900); VACUUM t');
like(unmapped(), qr/^10\b/, 'a group with reserved numbers stays out');
like(scan(), qr/^2897 rows/, 'and its buffered row hidden');
$holder->query_safe('SELECT pg_advisory_unlock(1)');

# Group 10 is filled up, around rows of a transaction that is still running.
for my $case ([ unsealed => '1MB' ], [ 'in a stripe' => 0 ])
{
	my ($where, $threshold) = @$case;

	sql('TRUNCATE t');
	is(unmapped(), join(' ', 0 .. 11), 'TRUNCATE leaves no bit');
	sql("$load; VACUUM t");
	$writer->query_safe("BEGIN; SET LOCAL dpics.direct_write_threshold = '$threshold'");
	$writer->query_safe('INSERT INTO t VALUES (5000)');
	sql('INSERT INTO t SELECT generate_series(2601, 2900); VACUUM t');
	like(scan(), qr/^2900 rows/, "an uncommitted row, $where, stays hidden");
	$writer->query_safe('ROLLBACK');
	sql('VACUUM (INDEX_CLEANUP off) t');
	like(scan($standby), qr/^2900 rows/, 'also once it is rolled back');
	sql('VACUUM t');
	is(unmapped(), '11', 'and its group is mapped when the index has lost it');
}

# Group 0 ends in six dead heads that only a hint leads to: the heap's index has lost them, and a
# pin keeps them on their page.  The index of the table meets their live neighbours first.
{
	sql(q{
		SET dpics.direct_write_threshold = '1MB';
		CREATE TABLE hinted (id int PRIMARY KEY) USING dpics;
		INSERT INTO hinted SELECT generate_series(1, 250);
		VACUUM hinted;
		INSERT INTO hinted SELECT generate_series(-1, -10, -1);
		DELETE FROM hinted WHERE id BETWEEN -6 AND -1});
	my $heap = sql(q{SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 'hinted'});

	sql("REINDEX TABLE $heap");
	$holder->query_safe("BEGIN; DECLARE pin CURSOR FOR SELECT FROM $heap; FETCH pin");
	sql('VACUUM hinted');
	is(sql(q{SELECT count(*), (pg_visibility_map('hinted', 0)).all_visible FROM hinted WHERE id < 0}),
		'4|t', 'dead rows leave the indexes before their group is mapped, even if their heads stay');
	$holder->query_safe('COMMIT');
}

# The new file of this transaction is emptied in place.
is( sql(q{
		CREATE TABLE u USING dpics AS TABLE t; VACUUM u;
		BEGIN; ALTER TABLE u SET TABLESPACE d4; SELECT (pg_visibility_map('u', 0)).all_visible;
		TRUNCATE u; COMMIT; SELECT (pg_visibility_map('u', 0)).all_visible}),
	"t\nf",
	'TRUNCATE in place leaves no bit');
sql('ALTER TABLE t SET TABLESPACE d4');
is(scan($standby), '2900 rows, 85 fetches', 'SET TABLESPACE takes the map along');
sql('DELETE FROM t WHERE id = 1');
is(scan($standby), '2899 rows, 341 fetches', 'and its bits are still cleared');

sql('VACUUM t; CHECKPOINT; DELETE FROM t WHERE id = 300; DELETE FROM t WHERE id = 600');
$_->quit for $holder, $writer;
$primary->stop('immediate');
$primary->start;
is(unmapped(), '1 2 11', 'a crash brings no cleared bit back');
sql('VACUUM t; CREATE TABLE flushes (n int)');
$primary->stop('immediate');
$primary->start;
is(unmapped(), '11', 'and loses none that was set');

# The standby keeps the bits that the primary loses here.
my $map = $primary->data_dir . '/' . sql(q{SELECT pg_relation_filepath('t')}) . '_vm';
my $rows = 2897;
for my $case ([ 'fails its checksum', sub { flip_bit($map, 0) } ], [ 'is lost', sub { unlink $map } ])
{
	sql('VACUUM t');
	$primary->stop;
	$case->[1]->();
	$primary->start;
	sql('SET client_min_messages = error; DELETE FROM t WHERE id = ' . ($rows-- - 1000));
	like(scan($standby), qr/^$rows rows/, "a delete reaches the standby's map, if the primary's $case->[0]");
}
sql(q{VACUUM t; SELECT pg_truncate_visibility_map('t'); DELETE FROM t WHERE id = 2; VACUUM t});
is(scan($standby), '2894 rows, 85 fetches', 'VACUUM makes a truncated map anew');

# Setting a bit needs no conflict of its own.
$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql('INSERT INTO t SELECT generate_series(3001, 4000); VACUUM t');
$primary->wait_for_catchup($standby);
like(slurp_file($standby->logfile), qr/terminating connection due to conflict with recovery/,
	"a standby's snapshot that must not see the mapped rows has ended");
$reader->quit;

$standby->promote;
is(sql('DELETE FROM t WHERE id = 3; SELECT scan()', $standby) =~ s/,.*//r,
	'3893 rows', 'a promoted standby clears bits too');

# One statement has one snapshot.  Rows are picked sparsely, so that most groups are mapped.
sql(q{CREATE TABLE busy (id int PRIMARY KEY) USING dpics; INSERT INTO busy SELECT generate_series(1, 20000)});
my $pick = "\\set id random(1, 20000)\n";
$primary->pgbench(
	'--no-vacuum --client 4 --transactions 100 --random-seed 1',
	0, [qr{processed: 400/400}], [qr/random seed/],
	'index-only, index and sequential scans agree beside writers and VACUUM',
	{   'delete@2' => $pick . 'DELETE FROM busy WHERE id = :id;',
		'update@2' => $pick . 'UPDATE busy SET id = id + 20000 WHERE id = :id;',
		'rollback@2' => $pick . "BEGIN;\nUPDATE busy SET id = id + 20000 WHERE id = :id;\nROLLBACK",
		'insert@1' => "BEGIN;\nINSERT INTO busy SELECT 50000 + 100 * txid_current() + generate_series(0, 99);\nCOMMIT",
		'vacuum@2' => 'VACUUM (TRUNCATE false) busy',
		'check@4' => q{
			SELECT 1 / (by_map = by_scan AND by_index = by_scan)::int
			FROM (SELECT sum(id) FROM busy WHERE id > 0) AS a (by_map),
				(SELECT sum(id) FROM busy WHERE id > 0 AND ctid IS NOT NULL) AS b (by_index),
				(SELECT sum(id) FROM busy WHERE ctid >= '(0,0)') AS c (by_scan)}
	});

$primary->stop;
command_ok([ 'pg_checksums', '--check', '-D', $primary->data_dir ], 'all checksums are right');

done_testing();
