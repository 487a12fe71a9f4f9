# A streaming standby has shards of its own.  It can be promoted, and pg_rewind brings the old
# primary back.
use strict;
use warnings;
use Dpics::Ledger qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $primary = new_node(
	'primary',
	tablespaces => 3,
	init => { allows_streaming => 1, extra => ['--wal-segsize=1'] },
	conf => "autovacuum = off\ndpics.auto_repair = off\nwal_keep_size = 1GB");
create_ledger($primary);
my $standby = new_standby($primary, 'standby',
	conf => "hot_standby_feedback = on\nwal_receiver_status_interval = 1s");

sub status
{
	my ($node) = @_;

	return $node->safe_psql('postgres', q{CALL dpics_audit('ledger', confidence => 1)}) =~ s/\|.*//r;
}

sub repair
{
	my ($node) = @_;

	return $node->safe_psql('postgres', q{SELECT status FROM dpics_repair('ledger')});
}

# What the shard files hold, whichever server they are on.
sub shard_contents
{
	my ($node) = @_;
	my @files = shard_files($node, 'ledger');

	return [ @{ file_checksums(@files) }{@files} ];
}

# Both a sequential and an index scan must agree with the twin.
my $differences = q{
	SELECT (SELECT count(*) FROM ledger FULL JOIN twin USING (id) WHERE ledger IS DISTINCT FROM twin)
		+ (SELECT count(*) FROM twin WHERE id % 7 = 0
		   AND twin::text IS DISTINCT FROM (SELECT ledger::text FROM ledger WHERE id = twin.id))};
my $reader = $standby->background_psql('postgres', on_error_stop => 0);

during_load(
	$primary,
	sub {
		my $until = $primary->safe_psql('postgres', 'SELECT max(id) + 500 FROM twin');
		my %seen;

		$seen{ $reader->query_safe($differences) }++
		  while $reader->query_safe("SELECT coalesce(max(id), 0) < $until FROM twin") eq 't';
		$seen{ $reader->query_safe($differences) }++;
		is_deeply([ keys %seen ], [0], 'a standby reads the right rows during a load');
	});

# A cursor stops within the first stripe.  Then all that it has yet to read moves.
change_ledger($primary) for 1 .. 3;
$primary->wait_for_catchup($standby);
my @old_files = shard_files($standby, 'ledger');
my $xmin = $reader->query_safe(
	'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_snapshot_xmin(pg_current_snapshot())');
my $rows = $reader->query_safe('DECLARE scan CURSOR FOR TABLE ledger; FETCH 10 FROM scan');
$primary->poll_query_until('postgres', "SELECT backend_xmin = '$xmin' FROM pg_stat_replication")
  or BAIL_OUT('no feedback');
$primary->safe_psql(
	'postgres', q{
	SELECT change();
	DELETE FROM ledger WHERE id % 3 = 0;
	DELETE FROM twin WHERE id % 3 = 0;
	VACUUM (TRUNCATE false) ledger});
$primary->wait_for_catchup($standby);
is(scalar(grep { -e } @old_files), 0, 'VACUUM replaces every stripe under a cursor');
$rows .= "\n" . $reader->query_safe('FETCH ALL FROM scan');
is_deeply(
	[ sort split /\n/, $rows ],
	[ sort split /\n/, $reader->query_safe('TABLE twin') ],
	'which still meets each row of its snapshot once');
$reader->query_safe('COMMIT');

# Without feedback, a snapshot must end before a stripe that it does not see is frozen.
$primary->safe_psql('postgres', 'VACUUM (TRUNCATE false) ledger');
$primary->wait_for_catchup($standby);
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = off');
$standby->reload;
$primary->poll_query_until('postgres', 'SELECT backend_xmin IS NULL FROM pg_stat_replication')
  or BAIL_OUT('feedback goes on');
$primary->safe_psql('postgres', 'VACUUM (TRUNCATE false) ledger');
$primary->wait_for_catchup($standby);
$standby->append_conf('postgresql.conf', 'max_standby_streaming_delay = 0');
$standby->reload;
$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM ledger');
my $log_size = -s $standby->logfile;
$primary->safe_psql(
	'postgres', q{
	SET dpics.direct_write_threshold = 0;
	WITH new AS (INSERT INTO twin VALUES (0, 'late') RETURNING *) INSERT INTO ledger TABLE new;
	VACUUM (TRUNCATE false) ledger});
ok($standby->wait_for_log(qr/conflict with recovery\n.*row versions/, $log_size),
	'freezing a stripe is a recovery conflict, as for a heap');
$reader->{run}->kill_kill;
$standby->adjust_conf('postgresql.conf', 'max_standby_streaming_delay', '30s');
$standby->reload;

$primary->wait_for_catchup($standby);
ledger_is_whole($standby, 'the standby');
is_deeply(shard_contents($standby), shard_contents($primary), 'its shards equal the primary\'s');
no_stray_shards($standby, 'dropped tables and merged stripes leave no files on it');

flip_bit((shard_files($standby, 'ledger'))[0], 0);
is(status($standby), 'degraded', 'its audit finds its own damage');
is(status($primary), 'healthy', 'which is not the primary\'s');
is(repair($standby), 'healthy', 'and it repairs it');

# Replay goes on without one of the standby's disks, also across a restart.
wipe($standby, 'd1');
change_ledger($primary);
$primary->wait_for_catchup($standby);
$standby->stop('immediate');
$standby->start;
change_ledger($primary);
$primary->wait_for_catchup($standby);
same_rows($standby, 'ledger', 'twin', 'it outlasts the loss of a disk');
$standby->safe_psql('postgres', q{SELECT dpics_adopt('d1')});
is(repair($standby), 'healthy', 'and fills the replacement');
is_deeply(shard_contents($standby), shard_contents($primary), 'byte for byte');

# The primary's loss of a disk costs the standby nothing.
take_away($primary, 'd2');
change_ledger($primary);
bring_back($primary, 'd2');
$primary->wait_for_catchup($standby);
ledger_is_whole($standby, 'written while the primary lacked a disk');
is(repair($primary), 'healthy', 'the primary catches up');

# Both timelines write stripes of the same numbers, and the old one removes some that they share.
$primary->safe_psql('postgres', 'CHECKPOINT');
$primary->wait_for_catchup($standby);
$standby->promote;
$primary->safe_psql('postgres',
	q{SELECT change(); UPDATE ledger SET note = 'astray'; SELECT dpics_seal('ledger'); VACUUM FULL ledger});
change_ledger($standby);
ledger_is_whole($standby, 'after promotion');
$standby->safe_psql('postgres', 'CHECKPOINT');

# pg_rewind first recovers a crashed server, in single-user mode.
$primary->stop('immediate');
command_ok(
	[ 'pg_rewind', '--no-sync', '-D', $primary->data_dir, '--source-server', $standby->connstr('postgres') ],
	'pg_rewind');
$primary->append_conf('postgresql.conf', 'port = ' . $primary->port);
$primary->enable_streaming($standby);
$primary->start;
change_ledger($standby);
$standby->wait_for_catchup($primary);
ledger_is_whole($primary, 'the old primary');
is_deeply(shard_contents($primary), shard_contents($standby), 'it has the new timeline\'s shards');
no_stray_shards($primary, 'and none of the old one\'s');

$standby->safe_psql('postgres', 'DROP TABLE ledger; DROP TABLESPACE d1');
$standby->wait_for_catchup($primary);
is_deeply([ tablespace_files($primary) ], [], 'a dropped table leaves the standby');
is_deeply([ glob tablespace_dir($primary, 'd1') . '/*' ], [], 'as does a dropped tablespace');

done_testing();
