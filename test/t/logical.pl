# A dpics table as the target of logical replication, and beside tables that are decoded.
use strict;
use warnings;
use Dpics::Ledger qw(:all);
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use Test::More;

my $publisher = new_node(
	'publisher',
	tablespaces => 3,
	init => { allows_streaming => 'logical' },
	conf => 'logical_decoding_work_mem = 64kB');
my $subscriber = new_node(
	'subscriber',
	tablespaces => 3,
	conf => "wal_retrieve_retry_interval = 100ms\ndpics.direct_write_threshold = 0");

# On the publisher, each transaction writes to the dpics table "ledger" and to the heap "twin".
create_ledger($publisher);
$publisher->safe_psql(
	'postgres', q{
	CREATE TABLE keyless AS SELECT generate_series(1, 100) % 50 AS id;
	ALTER TABLE keyless REPLICA IDENTITY FULL;
	CREATE PUBLICATION heaps FOR TABLE twin, keyless});
$subscriber->safe_psql(
	'postgres', qq{
	SET default_table_access_method = dpics;
	SET dpics.default_tablespaces = d1, d2, d3;
	CREATE TABLE twin (id int PRIMARY KEY, note text);
	CREATE TABLE keyless (id int);
	CREATE SUBSCRIPTION sub CONNECTION '@{[ $publisher->connstr ]} dbname=postgres'
	PUBLICATION heaps WITH (streaming = on)});
$subscriber->wait_for_subscription_sync($publisher, 'sub');

sub replicates
{
	my ($name, $sql) = @_;

	$publisher->safe_psql('postgres', $sql);
	$publisher->wait_for_catchup('sub');
	return is_deeply(
		[ map { table_digest($subscriber, $_) } qw(twin keyless) ],
		[ map { table_digest($publisher, $_) } qw(twin keyless) ], $name);
}

replicates('the first copy', 'SELECT');
cmp_ok($subscriber->safe_psql('postgres', q{SELECT count(*) FROM dpics_shards('twin')}),
	'>', 0, 'goes into stripes');
$subscriber->safe_psql('postgres',
	'ALTER SYSTEM SET dpics.direct_write_threshold = 100000; SELECT pg_reload_conf()');
replicates('inserts, and changes to rows of the same transaction', 'SELECT change()');
$subscriber->safe_psql('postgres', q{SELECT dpics_seal('twin')});
replicates(
	'changes to sealed rows, found by key and by scan', q{
	UPDATE twin SET id = -id WHERE id % 10 = 0;
	DELETE FROM twin WHERE id % 10 = 1;
	UPDATE keyless SET id = 0 WHERE ctid = '(0,7)';
	DELETE FROM keyless WHERE id > 40});
replicates('a run of deletions, which no statement ends', 'DELETE FROM twin WHERE id BETWEEN 102 AND 140');
$subscriber->safe_psql('postgres', 'VACUUM ' . unsealed_heap($subscriber, 'twin'));
replicates('is recorded at its commit', 'SELECT');
replicates(
	'a streamed transaction with a rolled-back part', q{
	BEGIN; SELECT change(); SAVEPOINT s; SELECT change(); ROLLBACK TO s; SELECT change(); COMMIT});

# The second TRUNCATE keeps the file, so the last rows get the numbers of the deleted ones.
my $refill = 'TRUNCATE twin; INSERT INTO twin SELECT generate_series(1, 100);';
replicates('TRUNCATE after a run of deletions', "BEGIN; $refill DELETE FROM twin; $refill COMMIT");
my $heap = unsealed_heap($subscriber, 'twin');
is( $subscriber->safe_psql(
		'postgres', qq{
		CREATE EXTENSION pg_surgery;
		SELECT FROM heap_force_kill('$heap', ARRAY(SELECT ctid FROM $heap));
		SELECT dpics_lost_rows('twin')}) =~ s/\s//gr,
	100,
	'records none of the new rows as deleted');
for my $file ('old', 'new')
{
	my $first = $file eq 'new' ? $refill : '';

	replicates("TRUNCATE after a row that waits for its stripe in the $file file",
		"BEGIN; $first INSERT INTO twin VALUES (0, repeat('long', 50000)); $refill COMMIT");
}

my $large = q{(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 1000) AS i)};
replicates(
	'toasted values between writes to a dpics table', qq{
	BEGIN;
	INSERT INTO ledger VALUES (-1, $large), (-2, NULL);
	INSERT INTO twin VALUES (-1, $large);
	INSERT INTO ledger VALUES (-2, 'again') ON CONFLICT (id) DO UPDATE SET note = $large;
	COPY ledger (id) FROM PROGRAM 'seq -20 -10';
	INSERT INTO ledger VALUES (-3, 'new') ON CONFLICT DO NOTHING;
	SELECT FROM ledger WHERE id = 9 FOR UPDATE;
	UPDATE twin SET id = -2 WHERE id = -1;
	INSERT INTO ledger VALUES (-4, 'last');
	COMMIT});
replicates(
	'maintenance of a dpics table', q{
	SELECT dpics_seal('ledger');
	VACUUM ledger;
	VACUUM FULL ledger;
	ALTER TABLE ledger ALTER id TYPE bigint;
	BEGIN; TRUNCATE ledger, twin; SELECT change(); COMMIT});

# FOR ALL TABLES copies a dpics table, and then lets nothing pass that it would not send.
$publisher->safe_psql('postgres', 'CREATE PUBLICATION everything FOR ALL TABLES');
$subscriber->safe_psql(
	'postgres', q{
	CREATE TABLE ledger (id bigint PRIMARY KEY, note text);
	ALTER SUBSCRIPTION sub SET PUBLICATION everything});
$subscriber->wait_for_subscription_sync($publisher, 'sub');
is(sql_state($publisher, 'SELECT change()'), '0A000', 'FOR ALL TABLES stops writes');
replicates('sealing under it sends nothing', q{SELECT dpics_seal('ledger'); VACUUM FULL ledger});
is(table_digest($subscriber, 'ledger'), table_digest($publisher, 'ledger'), 'no row is missed');
replicates('TRUNCATE is sent', 'TRUNCATE ledger');
is($subscriber->safe_psql('postgres', 'SELECT count(*) FROM ledger'), 0, 'and empties the copy');

unlike(PostgreSQL::Test::Utils::slurp_file($subscriber->logfile),
	qr/ERROR|WARNING/, 'no worker had to start over');

done_testing();
