# Redo drops no stripe, however many disks fail: on a standby, after a crash, and from the archive.

use strict;
use warnings;
use Dpics::Copies qw(:all);
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

local %ENV = (%ENV, fault_environment());
my $primary = new_node(
	'primary',
	init => { allows_streaming => 1, has_archiving => 1, extra => ['--wal-segsize=1'] },
	conf => "autovacuum = off\ndpics.direct_write_threshold = 0\nwal_keep_size = 1GB");
my $load = load_sql(500);
my $waiting = qr/WARNING:  recovery waits for room for a stripe/;

sub run
{
	my ($sql) = @_;

	return $primary->safe_psql('postgres', $sql);
}

sub is_replayed
{
	my ($node, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(rows_of($node, 't'), table_digest($primary, 'twin'), $name);
}

# Load a stripe for which the standby has no room, and return when it says so.
sub make_wait
{
	my ($standby) = @_;
	my $offset = -s $standby->logfile;

	run($load);
	$standby->wait_for_log($waiting, $offset);
	return;
}

create_twins($primary);
run($load);
my $restored = new_copy($primary, 'restored', has_restoring => 1, standby => 0);
my $standby = new_standby($primary, 'standby', conf => 'archive_mode = off');
my @cases = ([ 'away', 1 .. 3 ], [ 'full', 3 .. 6 ], [ 'read-only', 1 .. 5 ], [ 'away', 1 .. 6 ]);

# A standby.  VACUUM merges the stripes, and so removes those that it had on all its disks.
for my $case (@cases)
{
	my ($fault, @numbers) = @$case;
	my @disks = disks(@numbers);

	break_disks($standby, $fault, @disks);
	run("$load VACUUM t; CHECKPOINT");
	caught_up($primary, $standby);
	is(parked_files($standby), scalar @disks, "a standby with @disks $fault parks their shards");

	# After a restart point, WAL cannot help again.
	$standby->safe_psql('postgres', 'CHECKPOINT');
	$standby->stop('immediate');
	$standby->start;
	caught_up($primary, $standby);
	is_replayed($standby, 'it has all rows, also after a crash');
	is(table_status($standby), 'degraded|0', 'and knows its state');
	mend_disks($standby, $fault, @disks);
	survives_losses($standby, [ 'd1', 'd6' ], 'with the disks back, the rows survive a loss');
	is_repaired($standby, 'and repair moves the shards home');
}
is_at_home($primary, 'the primary has noticed nothing');

# A standby without room
set_and_reload($standby, 'dpics.max_parked', 0);
take_away($standby, 'd1');
run($load);
caught_up($primary, $standby);
is_replayed($standby, 'without room to park, a standby goes on with five disks');

my $digest = table_digest($standby, 't');
take_away($standby, 'd2');
make_wait($standby);
like(
	slurp_file($standby->logfile),
	qr/$waiting\n.*needs 5 durable shards and has 4; .*"d2" \(missing\) failed, .*\n.*HINT: .*raise dpics\.max_parked/,
	'with four it waits, and says why');
is(rows_of($standby, 't'), $digest, 'and answers queries meanwhile');
bring_back($standby, 'd1', 'd2');
caught_up($primary, $standby);
is_replayed($standby, 'it goes on when the disks return');
is_repaired($standby, 'and is whole');

take_away($standby, disks(1 .. 3));
make_wait($standby);
set_and_reload($standby, 'dpics.max_parked', '10GB');
caught_up($primary, $standby);
is(parked_files($standby), 3, 'or when the setting rises');

set_and_reload($standby, 'dpics.max_parked', 0);
make_wait($standby);
ok($standby->stop('fast', fail_ok => 1), 'it can be stopped while it waits');
bring_back($standby, disks(1 .. 3));
$standby->start;
caught_up($primary, $standby);
is_replayed($standby, 'and has not skipped the stripe');
is_repaired($standby, 'nor any of its shards');

# Two more stripes have arrived behind the one that it waits for.
take_away($standby, disks(1 .. 4));
make_wait($standby);
run($load x 2);
$primary->wait_for_catchup($standby, 'flush', $primary->lsn('flush'));
is($standby->safe_psql('postgres', 'SELECT pg_promote()'), 't', 'it can be promoted while it waits');
is(parked_files($standby), 3 * 3, 'and takes just the room that its WAL needs');
bring_back($standby, disks(1 .. 4));
is_replayed($standby, 'so it has all rows');
is_repaired($standby, 'and is whole after repair');
$standby->stop('immediate');

SKIP:
{
	skip 'promote_trigger_file is gone', 1 if $primary->pg_version >= 16;

	my $trigger = PostgreSQL::Test::Utils::tempdir() . '/promote';
	my $triggered = new_standby($primary, 'triggered',
		conf => "archive_mode = off\ndpics.max_parked = 0\npromote_trigger_file = '$trigger'");

	take_away($triggered, 'd1', 'd2');
	make_wait($triggered);
	append_to_file($trigger, '');
	ok($triggered->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()'),
		'a trigger file promotes a waiting standby too');
	$triggered->stop('immediate');
}

# Crash recovery has no bound.  The crash takes the new files, so that only WAL has their rows.
sub crash_with_new_stripe
{
	run("CHECKPOINT; $load");
	my @new = (shard_files($primary, 't'))[ -6 .. -1 ];
	$primary->stop('immediate');
	unlink(@new) == 6 or BAIL_OUT('no new stripe');
	return;
}

set_and_reload($primary, 'dpics.max_parked', 0);
for my $case (@cases)
{
	my ($fault, @numbers) = @$case;
	my @disks = disks(@numbers);

	crash_with_new_stripe();
	break_disks($primary, $fault, @disks);
	$primary->start;
	is(parked_files($primary), @disks - 1, "crash recovery with @disks $fault ends with five shards");
	mend_disks($primary, $fault, @disks);
	survives_losses($primary, [ 'd1', 'd6' ], 'the rows survive a loss');
	is_repaired($primary, 'and are repaired');
}

# Here the writer has parked, and the crash spoils those files.
set_and_reload($primary, 'dpics.max_parked', '10GB');
for my $return (0, 1)
{
	take_away($primary, 'd1', 'd2');
	run("CHECKPOINT; $load");
	$primary->stop('immediate');
	overwrite_block($_, 0) for parked_files($primary);
	bring_back($primary, 'd1', 'd2') if $return;
	$primary->start;
	is(parked_files($primary), $return ? 0 : 2,
		'redo replaces bad parked files ' . ($return ? 'by files at home' : 'where they are'));
	bring_back($primary, 'd1', 'd2') if !$return;
	survives_losses($primary, ['d3 d4'], 'the new ones stand in for two others');
	is_repaired($primary, 'and all end at home');
}

# Redo cannot see that the disks which are away have their shards already.
for my $bad ('parked', 'at home')
{
	run("CHECKPOINT; $load");
	my @at_home = (shard_files($primary, 't'))[ -6 .. -4 ];
	$primary->stop('immediate');
	overwrite_block($_, 0) for $bad eq 'at home' ? @at_home : ();
	take_away($primary, disks(1 .. 3));
	$primary->start;
	overwrite_block($_, 0) for $bad eq 'parked' ? parked_files($primary) : ();
	bring_back($primary, disks(1 .. 3));
	is_repaired($primary, "of two files for a shard, repair keeps the good one if the bad one is $bad");
}

crash_with_new_stripe();
take_away($primary, disks(1 .. 3));
my @folders = glob $primary->data_dir . '/dpics/parked/*';
my $offset = -s $primary->logfile;
chmod 0, @folders;
ok(!$primary->start(fail_ok => 1), 'recovery stops if the data directory takes no shard either');
like(
	slurp_file($primary->logfile, $offset),
	qr/FATAL:  could not write a stripe.*\n.*takes no parked shard \(Permission denied\)/,
	'and says so');
chmod 0700, @folders;
$primary->start;
bring_back($primary, disks(1 .. 3));
is_repaired($primary, 'the next recovery has the stripe');

$primary->stop;
take_away($primary, disks(1 .. 6));
ok($primary->start(fail_ok => 1), 'the server starts with all disks away');
is(table_status($primary), 'lost|0', 'and says what it lacks');
bring_back($primary, disks(1 .. 6));
is_at_home($primary, 'until they return');

# A restore from the archive, of all the above, on disks that are away, full or closed to writes
run('VACUUM t');
my $last = run('SELECT pg_walfile_name(pg_switch_wal())');
$primary->poll_query_until('postgres', "SELECT last_archived_wal >= '$last' FROM pg_stat_archiver")
  or BAIL_OUT('WAL was not archived');
break_disks($restored, 'full', 'd3', 'd4');
take_away($restored, 'd1', 'd2');
my @read_only = glob tablespace_dir($restored, 'd[56]') . '/PG_*/dpics/*/*';
chmod 0500, @read_only;
$restored->append_conf('postgresql.conf', "archive_mode = off\ndpics.max_parked = 0");
$restored->start;
ok($restored->wait_for_log($waiting), 'a restore from the archive waits for room too');
set_and_reload($restored, 'dpics.max_parked', '10GB');
ok($restored->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()'), 'and ends once it has some');
is_replayed($restored, 'with all rows');

set_faults();
bring_back($restored, 'd1', 'd2');
chmod 0700, @read_only;
is_repaired($restored, 'which repair brings home');

done_testing();
