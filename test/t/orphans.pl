# That no table names a file is no reason to remove it at once, and an older data directory removes
# nothing at all.

use strict;
use warnings;
use Dpics::Audit qw(answer configure);
use Dpics::Copies qw(:all);
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use File::Copy qw(copy);
use File::Path qw(make_path remove_tree);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep time);

without_cache();

my $node = new_node(
	'main',
	init => { allows_streaming => 1, extra => ['--wal-segsize=1'] },
	conf => "autovacuum = off\ndpics.direct_write_threshold = 0\nwal_keep_size = 1GB");
my $using = q{USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2)};
my $load = load_sql(500);

sub run
{
	my ($sql, $database) = @_;

	return $node->safe_psql($database // 'postgres', $sql);
}

sub sweep
{
	my ($server) = @_;

	return $server->safe_psql('postgres', 'SELECT dpics_sweep()');
}

sub existing
{
	my @paths = @_;

	return scalar grep { -e } @paths;
}

sub restart_and_sweep
{
	my ($server) = @_;

	$server->stop;
	return with_sweep($server, sub { $server->start });
}

# Four files on d1: of an unknown stripe, storage, table and database.
sub plant_orphans
{
	my ($server) = @_;
	my ($shard) = shard_files($server, 't');
	my $folder = dirname($shard);
	my $storage = '4000000000_' . '1' x 16;
	my @orphans = map { "$_/" . 'ab' x 12 . '_0' } $folder, $folder =~ s/\w{16}$/'1' x 16/er,
	  dirname($folder) . "/$storage", dirname(dirname($folder)) . "/4000000000/$storage";

	make_path(map { dirname($_) } @orphans);
	copy($shard, $_) or BAIL_OUT("could not copy: $!") for @orphans;
	return @orphans;
}

create_twins($node);
run($load);
my $standby = new_standby($node, 'standby');

# Unknown files stay, and are shown.
my @orphans = plant_orphans($node);
my @standby_orphans = plant_orphans($standby);
restart_and_sweep($_) for $node, $standby;
run('VACUUM t');
is(existing(@orphans, @standby_orphans), 8, 'neither the worker nor VACUUM removes unknown files');
is_deeply(
	[ map { bytes_by_tablespace($_, 'orphan_bytes') } $node, $standby ],
	[ ({ d1 => bytes_in(@orphans) }) x 2 ],
	'orphan_bytes shows them');
is(table_status($node), 'healthy|2', 'they are no damage');

# dpics_sweep()
run('CREATE ROLE monitor IN ROLE pg_monitor; ALTER TABLE t OWNER TO monitor');
is(sql_state($node, 'SET ROLE monitor; SELECT dpics_sweep()'), '42501', 'only superusers may sweep');
my $from = run('SELECT pg_current_wal_insert_lsn()');
is(sweep($node), 4, 'dpics_sweep() counts the files');
is(existing(@orphans), 0, 'that it removes');
is(sweep($node), 0, 'and no others');

my $to = run('CHECKPOINT; SELECT pg_current_wal_flush_lsn()');
my ($records) = run_command([ 'pg_waldump', '-p', $node->data_dir, '-s', $from, '-e', $to ]);
like($records, qr/\A(?!.*rmgr: custom).*CHECKPOINT_ONLINE/s, 'it writes no WAL');
caught_up($node, $standby);
is(existing(@standby_orphans), 4, 'so the standby keeps its own');
is_deeply([ sweep($standby), existing(@standby_orphans) ], [ 4, 0 ], 'until it is swept itself');
is_at_home($_, 'the table is as it was') for $node, $standby;

# The time counts from the sweep that finds a file, whatever its age, and across restarts.
@orphans = plant_orphans($node);
utime 0, 0, @orphans;
with_sweep($node, sub { set_and_reload($node, 'dpics.orphan_retention', '1h') });
my $found = time;
is(existing(@orphans), 4, 'an old file is a new orphan');

# If the crash set the clock back, the files would outlast the first sweep after it.
$node->stop('immediate');
$node->append_conf('postgresql.auto.conf', 'dpics.orphan_retention = 1s');
sleep 0.1 while time < $found + 1;
with_sweep($node, sub { $node->start });
is(existing(@orphans), 0, 'the clock runs on across a crash');

@standby_orphans = plant_orphans($standby);
set_and_reload($standby, 'dpics.orphan_retention', '1s');
eventually(sub { !existing(@standby_orphans) }, 'orphans go by themselves when their time is up');

# A disk that was away has missed a drop.
set_and_reload($node, 'dpics.orphan_retention', '7d');
run("CREATE TABLE gone $using AS TABLE twin");
@orphans = shard_files($node, 'gone');
take_away($node, 'd5', 'd6');
run('DROP TABLE gone');
bring_back($node, 'd5', 'd6');
is_deeply([ existing(@orphans), sweep($node) ], [ 2, 2 ], 'a drop leaves orphans on disks that are away');

# An older index table does not name the second stripe, which has a bad block, as has the first.
my $index_table = $node->data_dir . '/' . run(q{CHECKPOINT; SELECT pg_relation_filepath('t')});
my $versions = PostgreSQL::Test::Utils::tempdir();

sub start_with_index_table
{
	my ($version, $auto_repair) = @_;

	$node->stop;
	copy("$versions/$version", $index_table) or BAIL_OUT("could not copy: $!");
	$node->append_conf('postgresql.conf', "dpics.auto_repair = $auto_repair");
	return with_sweep($node, sub { $node->start });
}

copy($index_table, "$versions/older") or BAIL_OUT("could not copy: $!");
run("$load CHECKPOINT");
copy($index_table, "$versions/right") or BAIL_OUT("could not copy: $!");
configure($node, 'dpics.auto_repair = off');
flip_bit($_, 0) for shard_files($node, 't', 'shard = 5');
run(q{CALL dpics_audit('t', confidence => 1)});
@orphans = shard_files($node, 't', 'stripe = 2');

start_with_index_table('older', 'on');
eventually(sub { table_status($node) eq 'healthy|2' }, 'under an older index table, the worker repairs');
is(existing(@orphans), 6, 'the later stripe stays');
start_with_index_table('right', 'off');
is(table_status($node), 'degraded|1', 'and so does the record of its damage');

start_with_index_table('older', 'on');
run('VACUUM FULL t; ALTER TABLE t ALTER id TYPE bigint');
is(existing(@orphans), 6, 'a rewrite does not remove a stripe that it has not copied');
is(sweep($node), 6, 'that is an orphan');
run("TRUNCATE t, twin; $load");
caught_up($node, $standby);
sweep($standby);

# From here on, whatever is taken for an orphan goes at once.
set_and_reload($_, 'dpics.orphan_retention', 0) for $node, $standby;

# Another database's files are for its own catalog to judge.
run('CREATE DATABASE second');
run("CREATE EXTENSION dpics; CREATE TABLE u $using AS SELECT 1", 'second');
is(sweep($node), 0, 'the files of another database are no orphans');

# Open and prepared transactions, which also have the table's old files to go back to
my %changes = (
	loaded => 'INSERT INTO loaded TABLE twin',
	created => "CREATE TABLE created $using AS TABLE twin",
	dropped => 'DROP TABLE dropped',
	truncated => 'TRUNCATE truncated; INSERT INTO truncated TABLE twin',
	rewritten => 'ALTER TABLE rewritten ALTER id TYPE bigint',
	converted => 'ALTER TABLE converted SET ACCESS METHOD heap');
my $change = join '', map { "$_;" } values %changes;

run(join '', map { "CREATE TABLE $_ $using AS TABLE twin;" } grep { $_ ne 'created' } keys %changes);
my $files = tablespace_files($node);
my $session = $node->background_psql('postgres');
$session->query_safe("BEGIN; $change SELECT count(*) FROM loaded");
is(tablespace_files($node) - $files, 4 * 6, 'an open transaction has written four stripes');
run('CHECKPOINT');
caught_up($node, $standby);
my $before = all_checksums($node, $standby);

is($session->query_safe('SELECT dpics_sweep()'), 0, 'they are no orphans to itself');
is_deeply([ sweep($node), sweep($standby) ], [ 0, 0 ], 'or to another session, or to the standby');
$standby->safe_psql('postgres', 'CHECKPOINT');
restart_and_sweep($standby);
is_deeply(all_checksums($node, $standby), $before, 'not even if that restarts');

$session->query_safe(q{PREPARE TRANSACTION 'open'});
$session->quit;
restart_and_sweep($node);
is(sweep($node), 0, 'nor when it is prepared, and the server restarts');

# A standby that starts at a shutdown checkpoint lacks its locks, until the primary lists them.
caught_up($node, $standby);
$node->stop;
$standby->poll_query_until('postgres', 'SELECT pg_last_wal_replay_lsn() = pg_last_wal_receive_lsn()')
  or BAIL_OUT('the checkpoint was not replayed');
$standby->restart;
is(sweep($standby), 0, 'nor on a standby that restarts without its primary');
is_deeply(all_checksums($node, $standby), $before, 'so all files are there');

# An older data directory.  It knows no later table or stripe, and has the transaction yet to end.
my $data = $node->data_dir;

# Of a stopped or idle server.  A worker's temporary file may vanish meanwhile, which does no harm.
sub copy_data_directory
{
	remove_tree("$data.old");
	run_log([ 'cp', '-a', $data, "$data.old" ]);
	unlink "$data.old/postmaster.pid";
	return;
}

sub switch_data_directories
{
	$node->stop;
	for ([ $data, "$data.other" ], [ "$data.old", $data ], [ "$data.other", "$data.old" ])
	{
		rename $_->[0], $_->[1] or BAIL_OUT("could not rename: $!");
	}
	return with_sweep($node, sub { $node->start });
}

sub disk_checksums
{
	return file_checksums(tablespace_files($node), glob tablespace_dir($node, '*/PG_*/dpics/label'));
}

$standby->stop;
copy_data_directory();
$node->start;
run("COMMIT PREPARED 'open'; $load CREATE TABLE later $using AS TABLE twin");
my $later = table_digest($node, 'later');

# The labels are at rest only once the server is.
$node->stop;
$before = disk_checksums();
switch_data_directories();
is_deeply(disk_checksums(), $before, 'the worker of an older data directory removes nothing');
run(q{ROLLBACK PREPARED 'open'});
is(run(q{SELECT count(*) FROM dpics_tablespaces WHERE state = 'ahead' AND orphan_bytes > 0}),
	6, 'the disks are ahead, and hold files that it does not know');
is(table_status($node), 'degraded|0', 'its tables are not healthy');

my ($count, $warnings) = answer($node, 'SELECT dpics_sweep()');
is($count, 0, 'dpics_sweep() removes nothing there');
like($warnings, qr/WARNING:  tablespace "d1" is ahead, and keeps its orphans\nHINT: .*dpics_adopt\('d1'\)/,
	'and says why');

run("$load DELETE FROM t; VACUUM t; TRUNCATE loaded; DROP TABLE t; DROP DATABASE second");
is_deeply(disk_checksums(), $before, 'nor do the rollback, VACUUM, TRUNCATE or a drop');

# By now its WAL has passed the place at which the labels were written.
run('CREATE TABLE filler (a int);' . 'INSERT INTO filler VALUES (1); SELECT pg_switch_wal();' x 4);
restart_and_sweep($node);
is_deeply(disk_checksums(), $before, 'nor does a later start');

switch_data_directories();
is_at_home($node, 'the right data directory finds all as it was');
is_deeply(
	[ rows_of($node, 'later'), run('SELECT count(*) FROM created'), run('TABLE u', 'second') ],
	[ $later, 500, 1 ],
	'in all tables');

# Adoption gives the later state up, and only then does the time begin.
@orphans = shard_files($node, 'later');
append_to_file("$data.old/postgresql.auto.conf", "dpics.orphan_retention = 7d\n");
switch_data_directories();
with_sweep($node, sub { run(q{SELECT dpics_adopt(spcname) FROM pg_tablespace WHERE spcname ~ '^d'}) });
is(existing(@orphans), 6, 'adopted disks keep the unknown files');
sweep($node);
is(existing(@orphans), 0, 'until they are swept');

# A commit is all that these copies have missed.  To them, its stripe is of an aborted load.
sub copy_spares_load
{
	my ($sql, $name) = @_;

	switch_data_directories();
	run($sql);
	switch_data_directories();
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_at_home($node, $name);
}

run('DROP TABLE twin');
create_twins($node);
$session = $node->background_psql('postgres');
$session->query_safe("BEGIN; $load SELECT count(*) FROM t");
run('CHECKPOINT');
copy_data_directory();
$session->query_safe('COMMIT');
$session->quit;
copy_spares_load('VACUUM t', 'a copy from the middle of a load removes no committed stripe');

run("BEGIN; $load PREPARE TRANSACTION 'load'");
$node->stop;
copy_data_directory();
$node->start;
run(q{COMMIT PREPARED 'load'});
copy_spares_load(q{ROLLBACK PREPARED 'load'}, 'nor does a copy of a prepared load');

done_testing();
