#!/usr/bin/perl
# A row that is updated again and again gets its index entries without a unique check.  Others who
# insert its key must still fail, even when its versions fill many leaves.

use strict;
use warnings;

use Dpics::Test qw(:all sql);
use Test::More;

my $CLIENTS = 6;
my $TRANSACTIONS = 1500;

my $node = new_node('main', tablespaces => 3, conf => "fsync = off\nlog_statement = none");

# The long keys make for few entries on a leaf.  An insert that succeeds stays, and is found later.
sql(q{
	CREATE EXTENSION amcheck;
	CREATE TABLE t (id text PRIMARY KEY WITH (deduplicate_items = off), n int) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1);
	CREATE INDEX ON t (n);
	CREATE FUNCTION key_of(i int) RETURNS text IMMUTABLE RETURN repeat(md5(i::text), 8);
	INSERT INTO t SELECT key_of(i), 0 FROM generate_series(1, 2) AS i;
	CREATE PROCEDURE insert_again(i int) LANGUAGE plpgsql AS $$
	BEGIN
		INSERT INTO t VALUES (key_of(i), 0);
	EXCEPTION WHEN unique_violation THEN
	END $$});

my $script = q{
	\set i random(1, 2)
	\if :client_id % 3 = 0
		CALL insert_again(:i);
		INSERT INTO t VALUES (key_of(:i), 0) ON CONFLICT DO NOTHING;
	\else
		UPDATE t SET n = n + 1 WHERE id = key_of(:i);
	\endif
} =~ s/^\s+//mgr;
my $updates = 0;

for my $snapshot ('held', 'not held')
{
	my $old = $node->background_psql('postgres');

	$old->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1') if $snapshot eq 'held';
	$node->pgbench("-n -c $CLIENTS -j 2 -t $TRANSACTIONS", 0, [qr/processed: (\d+)\/\1/], [qr/^$/],
		"updates and inserts, with a snapshot $snapshot", { "hot_rows_$updates" => $script });
	$old->quit;
	$updates += $CLIENTS * 2 / 3 * $TRANSACTIONS;

	is(sql('SET enable_indexscan = off; SELECT count(*), sum(n) FROM t'), "2|$updates", 'leave each key once');
	is(sql(q{SELECT count(bt_index_parent_check(indexrelid, true)) FROM pg_index WHERE indrelid = 't'::regclass}),
		2, 'and in each index');
}

# A partial index leaves the entries to the executor, whose unique checks mark the dead ones.
my %pages;
for my $table (qw(unchecked checked))
{
	my $round = join '', map { "UPDATE $table SET n = n + 1;" } 1 .. 10;

	sql("CREATE TABLE $table (id int PRIMARY KEY, n int) USING dpics
			WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
		INSERT INTO $table SELECT generate_series(1, 500), 0;");
	sql("CREATE INDEX ON $table (n) WHERE n < 0") if $table eq 'checked';
	sql("BEGIN; $round COMMIT;" x 30);
	$pages{$table} = sql("SELECT pg_relation_size('${table}_pkey') / 8192");
}
cmp_ok($pages{unchecked}, '<=', 2 * $pages{checked}, 'the entries of dead versions still make room for new ones');

# Versions that a snapshot sees share their posting lists with later ones, and must stay.
my $reader = $node->background_psql('postgres');

$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql('UPDATE unchecked SET n = n + 1;' x 20);
is( $reader->query_safe(
		'SET enable_seqscan = off; SELECT count(*), min(n), max(n) FROM unchecked WHERE id > 0'),
	'500|300|300', 'but not those that a snapshot still needs');
$reader->quit;

done_testing();
