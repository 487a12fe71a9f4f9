# Changing a table's layout while it is in use, and retiring a tablespace.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually files_of);
use Dpics::Test qw(:all);
use IPC::Run;
use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

without_cache();

my $node = new_node('main', tablespaces => 9, conf => 'dpics.auto_repair = off');

sub ask { return scalar answer($node, shift) }

# Too large to be merged, so each stripe is recoded by itself.
ask(q{
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE accounts (id int PRIMARY KEY, balance int, note text) USING dpics
	WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2, compression = none, autovacuum_enabled = off);
	INSERT INTO accounts SELECT i, 0, repeat(md5(i::text), 20) FROM generate_series(1, 50000) AS i;
	CREATE TABLE history (id int, amount int)});

my $script = PostgreSQL::Test::Utils::tempdir() . '/transfer.sql';
append_to_file(
	$script, q{
	\set id random(1, 50000)
	\set amount random(-100, 100)
	BEGIN;
	UPDATE accounts SET balance = balance + :amount WHERE id = :id
		RETURNING 1 / (note = repeat(md5(id::text), 20))::int AS intact \gset
	INSERT INTO history VALUES (:id, :amount);
	COMMIT;
});

my $status = q{SELECT data_shards, parity_shards, status, can_lose, old_stripes > 0 FROM dpics_tables};
my $transfers = sub { ask('SELECT count(*) FROM history') };
my $report = '';
my @pgbench = ('pgbench', '-n', '-T', 600, $node->connstr('postgres') . ' application_name=pgbench');
my $pgbench = IPC::Run::start([ @pgbench, '-c', 3, '-R', 300, '-f', $script ], '>&', \$report);

eventually(sub { $transfers->() > 20 }, 'pgbench runs');
ask(q{ALTER TABLE accounts SET (tablespaces = 'd1,d2,d3,d4,d5,d6,d7,d8', parity = 3)});
is(ask($status), '5|3|healthy|2|t', 'the old stripes still bear two losses');

# Audits and repairs race with the removal of the stripes that they check.
my $verdicts = '';
append_to_file("$script.audit",
	q{SELECT 1 / (status = 'healthy' AND blocks_repaired = 0)::int FROM dpics_repair('accounts')});
my $auditor = IPC::Run::start([ @pgbench, '-f', "$script.audit" ], '>&', \$verdicts);
my $before = $transfers->();
ask(q{CALL dpics_rewrite('accounts')});
cmp_ok($transfers->(), '>', $before, 'writes go on during the rewrite');
is(ask($status), '5|3|healthy|3|f', '4+2 has become 5+3');

ask(q{ALTER TABLE accounts SET (tablespaces = 'd9,d2,d3,d4,d5,d6,d7,d8')});
isnt(sql_state($node, 'DROP TABLESPACE d1'), '00000', 'a tablespace with old stripes stays');
ask(q{CALL dpics_rewrite('accounts'); SELECT dpics_seal('accounts')});

is(ask(q{SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgbench'}),
	4, 'no client has failed');
$_->kill_kill for $pgbench, $auditor;
is($report . $verdicts, '', 'no row was wrong, and no repair took a removed stripe for damage');
eventually(sub { ask(q{SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgbench'}) == 0 },
	'the clients are gone');

is_deeply([ tablespace_files($node) ], [ files_of($node, 'accounts') ], 'no file is left over');
is(sql_state($node, 'DROP TABLESPACE d1'), '00000', 'the retired tablespace can be dropped');

take_away($node, qw(d9 d2 d5));
is( ask(q{
		SELECT count(*), count(*) FILTER (WHERE balance <> coalesce(total, 0))
		FROM accounts LEFT JOIN (SELECT id, sum(amount) AS total FROM history GROUP BY id) AS h USING (id)}),
	'50000|0',
	'every transfer is there, with three tablespaces gone');
bring_back($node, qw(d9 d2 d5));

# A rewrite lets others at the table between stripes.  Stop it there, and cancel it.
my $index = q{CHECKPOINT; SELECT md5(pg_read_binary_file(pg_relation_filepath('accounts_pkey')))};
my $index_before = ask($index);
ask(q{ALTER TABLE accounts SET (compression = zstd)});
my $old = ask('SELECT old_stripes FROM dpics_tables');
my ($first, $rewriter, $second) = map { $node->background_psql('postgres', on_error_stop => 0) } 1 .. 3;
my $waiters = sub {
	$node->poll_query_until('postgres', "SELECT count(*) = $_[0] FROM pg_locks WHERE NOT granted")
	  or die "sessions do not wait as they should\n";
};
my $lock = "BEGIN; LOCK accounts IN SHARE UPDATE EXCLUSIVE MODE;\n";

$first->query_safe($lock);
$rewriter->query_until(qr/begun/, "\\echo begun\nCALL dpics_rewrite('accounts');\n");
$waiters->(1);
$second->query_until(qr/begun/, "\\echo begun\n$lock");
$waiters->(2);
$first->query_safe('COMMIT');
$second->query_safe('SELECT');
is(ask(q{SELECT command, relid, blocks_done BETWEEN 1 AND blocks_total - 1 FROM dpics_progress}),
	'rewrite|accounts|t', 'a rewrite shows its progress');
ask('SELECT pg_cancel_backend(pid) FROM dpics_progress');
eventually(sub { ask('SELECT count(*) FROM dpics_progress') == 0 }, 'it can be cancelled');
$_->quit for $first, $rewriter, $second;
is(ask('SELECT old_stripes FROM dpics_tables'), $old - 1, 'and keeps what it has done');
ask(q{CALL dpics_rewrite('accounts')});
is(ask('SELECT old_stripes FROM dpics_tables'), 0, 'another does the rest');
is(ask($index), $index_before, 'no byte of the index has changed');

done_testing();
