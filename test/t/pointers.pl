#!/usr/bin/perl
# A pointer to a large value gives that value for as long as its query lasts, and is never stored.

use strict;
use warnings;

use Dpics::Faults qw(age_snapshots limit_snapshot_age unsealed_heap);
use Dpics::Numbers qw(:all);
use Dpics::Test qw(:all sql);
use Test::More;

my $node = new_counting_node('main', "autovacuum = off\nwal_level = replica\nmax_wal_senders = 4\njit = off");

# All values have one length, so a pointer to the wrong one would be followed.
sql(<<~'SQL');
	CREATE FUNCTION large(id int) RETURNS text IMMUTABLE PARALLEL SAFE RETURN repeat(md5(id::text), 1000);
	CREATE TABLE t (id int, c circle, a text, b text)
		USING dpics WITH (parallel_workers = 2, vacuum_truncate = off, toast.vacuum_truncate = off);
	CREATE INDEX ON t USING gist (c);
	CREATE PROCEDURE add(first int, count int, threshold text) LANGUAGE sql AS $$
		SELECT set_config('dpics.direct_write_threshold', threshold, true);
		INSERT INTO t SELECT id, circle(point(id, id % 7), 3), large(id), large(-id)
		FROM generate_series(first, first + count - 1) id
	$$;
	CREATE VIEW sorted AS
	SELECT id, a = large(id) AND b = large(-id) AS intact, pg_column_size(a) = 32000 AS pointed
	FROM (SELECT * FROM t ORDER BY id OFFSET 0) AS s;
	SQL

my $refill = q{TRUNCATE t; CALL add(1, 10, '0'); CALL add(11, 10, '1GB');};
my $parallel = 'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET cpu_tuple_cost = 100; '
  . 'SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off;';
my $counts = 'SELECT count(*), sum(intact::int), sum(pointed::int)';

# A cursor whose sort has read all rows, and which has yet to follow the pointers of all but one.
sub open_cursor
{
	my ($server) = @_;
	my $session = $server->background_psql('postgres', on_error_stop => 0);

	$session->query_safe('BEGIN; DECLARE c CURSOR FOR SELECT intact AND pointed FROM sorted; MOVE 1 c');
	return $session;
}

# Its SQLSTATE, and how many more of its rows were right.
sub rest_of
{
	my ($session) = @_;
	my @lines = split /\n/, $session->query("FETCH ALL c;\n\\echo :SQLSTATE");

	$session->quit;
	return "$lines[-1] " . grep { $_ eq 't' } @lines;
}

for my $changes ('VACUUM t', 'DELETE FROM t; VACUUM t', q{UPDATE t SET a = b; SELECT dpics_seal('t'); VACUUM t})
{
	sql($refill);
	my $session = open_cursor($node);

	sql($changes);
	is(rest_of($session), '00000 19', "a cursor outlasts $changes");
}

sql("$refill CALL add(21, 30, '0'); DELETE FROM t WHERE id > 22");
{
	my $stripes = q{SELECT array_agg(DISTINCT stripe) FROM dpics_shards('t')};
	my $before = sql($stripes);
	my $session = open_cursor($node);

	sql('VACUUM t; VACUUM t');
	isnt(sql($stripes), $before, 'VACUUM moves the rows');
	is(rest_of($session), '00000 21', 'and the cursor finds them');
}

is(sql(<<~"SQL"), "20|20\n20|20", 'a held cursor, and a loop that commits, outlast the table');
	$refill
	CREATE TABLE seen (id int, a text) USING heap;
	DO \$\$
	DECLARE
		r record;
	BEGIN
		FOR r IN SELECT * FROM t ORDER BY id LOOP
			COMMIT;
			TRUNCATE t;
			INSERT INTO seen VALUES (r.id, r.a);
		END LOOP;
	END \$\$;
	SELECT count(*), sum((a = large(id))::int) FROM seen;
	$refill
	DECLARE held CURSOR WITH HOLD FOR SELECT id, a FROM t ORDER BY id;
	TRUNCATE t, seen;
	DO \$\$
	DECLARE
		c refcursor := 'held';
		r seen;
	BEGIN
		FOR i IN 1 .. 20 LOOP
			FETCH c INTO r;
			INSERT INTO seen SELECT r.*;
		END LOOP;
	END \$\$;
	SELECT count(*), sum((a = large(id))::int) FROM seen;
	SQL

is(sql(<<~"SQL"), "20|20|20\n1\n1\n20", 'no heap, index, array or record keeps a pointer');
	$refill
	CREATE TABLE kept (id int, a text, list text[], whole seen, span text) USING heap;
	CREATE INDEX ON kept (a);
	CREATE INDEX ON kept USING brin (span);
	INSERT INTO kept SELECT id, a, ARRAY[a], (id, a)::seen, a FROM (SELECT * FROM t ORDER BY id OFFSET 0) AS s;
	UPDATE kept SET a = t.b FROM t WHERE t.id = kept.id;
	CREATE TABLE logged (LIKE t) USING heap;
	CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS
		'BEGIN INSERT INTO logged TABLE gone; RETURN NULL; END';
	CREATE TRIGGER log AFTER DELETE ON t REFERENCING OLD TABLE gone EXECUTE FUNCTION log();
	DELETE FROM t;
	DROP TRIGGER log ON t;
	TRUNCATE t;
	SELECT sum((a = large(-id))::int), sum((list[1] = large(id))::int), sum(((whole).a = large(id))::int) FROM kept;
	SET enable_seqscan = off;
	SELECT count(*) FROM kept WHERE a = large(-7);
	SELECT count(*) FROM kept WHERE span = large(7);
	SELECT sum((a = large(id) AND b = large(-id))::int) FROM logged;
	SQL

sql($refill);
my $above_gather = 'SELECT a = large(id) AS intact, pg_column_size(a) = 32000 AS pointed '
  . 'FROM (SELECT * FROM (TABLE t OFFSET 0) AS g ORDER BY id OFFSET 0) AS s';
like(sql("$parallel EXPLAIN $above_gather"), qr/Sort.*Gather/s, 'a sort above a Gather');
is(sql("$parallel $counts FROM ($above_gather) AS q"), '20|20|20', 'gets pointers from the workers');

# Ten values in an unsealed row of 50 pages: the scan reads it, and so does the first pointer.
my @columns = map { "c$_" } 1 .. 10;
sql('CREATE TABLE wide USING dpics AS SELECT id, '
	  . join(', ', map { "repeat('x', 40000) AS $_" } @columns)
	  . ' FROM generate_series(1, 2) id');
my @pages = map {
	(   sql("EXPLAIN (ANALYZE, BUFFERS) SELECT md5(concat($_)) FROM (TABLE wide ORDER BY id OFFSET 0) AS s") =~
		  /shared hit=(\d+)/)
} 'c1', join ', ', @columns;
cmp_ok($pages[1], '<', 1.5 * $pages[0], 'the pointers into one unsealed row share a read of it');

# CLUSTER copies deleted rows for an older snapshot.  If that ends during the sort, they may be pruned.
sql(<<~'SQL');
	CREATE FUNCTION pause() RETURNS void LANGUAGE plpgsql AS
		'BEGIN PERFORM pg_advisory_xact_lock_shared(1); PERFORM FROM pg_am; END';
	CREATE FUNCTION sort_key(a text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS
		'BEGIN PERFORM public.pause(); RETURN md5(a); END';
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE clustered USING dpics AS SELECT id, large(id) AS a FROM generate_series(1, 600) id;
	CREATE INDEX by_key ON clustered (sort_key(a));
	SQL
{
	my ($old, $holder, $cluster) = map { $node->background_psql('postgres', on_error_stop => 0) } 1 .. 3;

	$old->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
	sql('DELETE FROM clustered WHERE id > 10');

	# The end of a transaction with an ID makes the sort's next snapshot work out the horizon anew.
	$holder->query_safe('BEGIN; SELECT pg_current_xact_id(), pg_advisory_xact_lock(1)');
	$cluster->query_until(qr/begun/, "\\echo begun\nSET enable_indexscan = off; CLUSTER clustered USING by_key;\n");
	$node->poll_query_until('postgres', 'SELECT count(*) > 0 FROM pg_locks WHERE NOT granted');
	$_->query_safe('COMMIT') for $old, $holder;
	is($cluster->query("\\echo :SQLSTATE"), '00000', 'CLUSTER sorts by the values of rows that are pruned meanwhile');
	$_->quit for $old, $holder, $cluster;
	is(sql('SELECT count(*), sum((a = large(id))::int) FROM clustered'), '10|10', 'and keeps the others');
}

# A pointer has room for 2^31 places, of which a row of t takes two.  Beyond, it refers to a list.
my $rows = 20;
for my $power (30, 31, 32)
{
	skip_to($node, t => 2**$power - 5);
	sql("CALL add($rows + 1, 10, '0'); CALL add($rows + 11, 10, '1GB')");
	$rows += 20;
	is(sql("SET max_parallel_workers_per_gather = 0; $counts FROM sorted"),
		"$rows|$rows|$rows", "pointers to rows around 2^$power");
	like(sql("$parallel $counts FROM sorted"), qr/^$rows\|$rows\|25$/, 'workers pass those values inline');
}
is(sql(<<~'SQL'), "$rows|$rows", 'such rows keep their identity in a reorder queue');
	SET enable_seqscan = off;
	SELECT count(DISTINCT n.tid), sum((n.a = large(t.id))::int)
	FROM (SELECT ctid AS tid, a FROM t ORDER BY c <-> point '(40,20)' OFFSET 0) AS n JOIN t ON t.ctid = n.tid;
	SQL

sql("$refill CALL add(21, 10, '0')");
unlink map { $node->data_dir . "/$_" } split /\n/, sql(q{SELECT path FROM dpics_shards('t') WHERE stripe = 1});
is(sql("SET dpics.skip_lost_rows = on; SET client_min_messages = error; $counts FROM sorted"),
	'20|20|20', 'a sort beside lost rows gets pointers to the others');

# A new index of the unsealed heap lacks the stubs of deleted rows.  A scan of sealed rows has no lock on it.
sql(q{TRUNCATE t; CALL add(1, 20, '0')});
my $standby = new_standby($node, 'standby');
$node->wait_for_catchup($standby);
for my $case ([ 'CALL add(21, 1, $$0$$)', '00000 19' ], [ 'DELETE FROM t WHERE id = 15', '40001 0' ])
{
	my ($change, $outcome) = @$case;
	my $session = open_cursor($standby);

	sql("$change; REINDEX TABLE " . unsealed_heap($node));
	$node->wait_for_catchup($standby);
	is(rest_of($session), $outcome, "a standby's cursor, after $change and REINDEX");
}
$standby->stop;

SKIP:
{
	skip 'the server has no old_snapshot_threshold', 1 if !limit_snapshot_age($node);

	sql($refill);
	my $session = open_cursor($node);

	sql('DELETE FROM t WHERE id > 1');
	age_snapshots($node);
	sql('VACUUM t; VACUUM t');
	is(rest_of($session), '72000 0', 'old_snapshot_threshold ends a cursor with "snapshot too old"');
}

done_testing();
