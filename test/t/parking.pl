# A shard that its tablespace cannot take waits in the data directory, until repair moves it home.

use strict;
use warnings;
use Dpics::Audit qw(configure);
use Dpics::Copies qw(:all);
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use Errno qw(ENOSPC);
use File::Path qw(make_path);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

local %ENV = (%ENV, fault_environment());
my $node = new_node(
	'main',
	init => { allows_streaming => 1, extra => [ '--data-checksums', '--wal-segsize=1' ] },
	conf => "autovacuum = off\nwal_keep_size = 1GB");
my $seal = q{SELECT dpics_seal('t');};
my $load = 'SET dpics.direct_write_threshold = 0;' . load_sql(2000);
my @away = disks(5, 6);

sub run
{
	my ($sql, $database) = @_;

	return $node->safe_psql($database // 'postgres', $sql);
}

# Rows that are old enough to be sealed
sub add_unsealed_rows
{
	run(load_sql(100));
	return await_workers($node);
}

sub parked
{
	return scalar parked_files($node);
}

sub shard_bytes
{
	my ($condition) = @_;

	return run("SELECT sum(blocks) * 8192 FROM dpics_shards('t') WHERE $condition");
}

create_twins($node);
take_away($node, @away);
is( messages($node, load_sql(30_000)),
	qq{WARNING:  writing table "t" ran degraded
DETAIL:  Stripe 1 has 4 of its 6 shards; tablespaces "d5" (missing) and "d6" (missing) failed.  Shards parked in the data directory: 2.
HINT:  Bring the disk of "d5" back or replace it, then run SELECT dpics_repair('t').},
	'a bulk write with two disks away warns');
bring_back($node, @away);
eventually(sub { table_status($node) eq 'healthy|2' }, 'the worker sees the disks return');
is_at_home($node, 'and moves the shards home');
survives_losses($node, ['d1 d2'], 'where they can stand in for two others');

# Each way of making a stripe
run('TRUNCATE t, twin');
take_away($node, @away);
run($load);
for my $sealing ($seal, 'VACUUM t')
{
	add_unsealed_rows();
	run($sealing);
}
is(parked(), 3 * 2, 'a direct write, dpics_seal() and VACUUM each park two shards');
is_deeply(
	bytes_by_tablespace($node, 'parked_bytes'),
	{ map { $_ => shard_bytes("tablespace = '$_'") } @away },
	'parked_bytes counts them under their tablespaces');
is(table_status($node), 'degraded|0', 'can_lose does not count them');
is(repair_status($node), 'degraded', 'nor does repair');
survives_losses($node, [ disks(1 .. 4), 'd1 d4' ], 'yet the rows survive further losses');

my $before = all_checksums($node);
take_away($node, 'd1');
add_unsealed_rows();
is(sql_state($node, $load), '58030', 'with a third disk away, a write is refused');
is( messages($node, $seal),
	qq{ERROR:  could not write a stripe of table "t"
DETAIL:  It needs 4 shards on their tablespaces and has 3; tablespaces "d1" (missing), "d5" (missing) and "d6" (missing) failed.
HINT:  Bring the disk of "d1" back or replace it.},
	'so is sealing');
like(messages($node, 'VACUUM t'), qr/\AWARNING:  could not write a stripe/, 'of which VACUUM only warns');
bring_back($node, 'd1');
is_deeply(all_checksums($node), $before, 'they leave no file');
same_rows($node, 't', 'twin', 'and lose no row');

# The time between the disks' return and their repair, drawn out
configure($node, 'dpics.auto_repair = off');
bring_back($node, @away);
$node->restart;
is(table_status($node), 'degraded|0', 'disks that have returned are known to lack shards');
survives_losses($node, [ disks(1 .. 4) ], 'and until repair the parked ones stand in');
$node->stop;
unlink $node->data_dir . '/dpics/health' or BAIL_OUT("could not remove the record: $!");
with_sweep($node, sub { $node->start });
is(table_status($node), 'degraded|0', 'also if the record of damage is lost');
is(run('SELECT dpics_sweep()'), 0, 'a parked shard of a table is no orphan');

# A parked shard goes only when its home has a good one.
set_and_reload($node, 'fsync', 'on');
for my $call (qw(create write sync))
{
	set_faults(map { "fail $call " . ENOSPC . ' ' . on_disk($node, $_) } @away);
	is_deeply(
		[ repair_status($node), parked() ],
		[ 'degraded', 6 ],
		"shards stay parked if their disks fail to $call");
}
set_faults();
set_and_reload($node, 'fsync', 'off');

take_away($node, disks(1 .. 3));
is_deeply([ repair_status($node), parked() ], [ 'lost', 6 ], 'and if their stripes cannot be checked');
bring_back($node, disks(1 .. 3));

my $session = $node->background_psql('postgres');
$session->query_safe(q{SELECT pg_backup_start('by hand', true)});
is_deeply([ repair_status($node), parked() ], [ 'degraded', 6 ], 'and while a backup copies the files');
$session->query_safe('SET client_min_messages = error; SELECT lsn FROM pg_backup_stop(false)');
$session->quit;

my $slow = IPC::Run::start(
	[ qw(pg_basebackup --max-rate=32k --checkpoint=fast --wal-method=none --target=blackhole -d), $node->connstr ],
	'2>', \my $complaints);
$node->poll_query_until('postgres', q{SELECT count(*) = 1 FROM pg_stat_replication WHERE state = 'backup'})
  or BAIL_OUT('no backup began');
is_deeply([ repair_status($node), parked() ], [ 'degraded', 6 ], 'or pg_basebackup does');
run('SELECT pg_terminate_backend(pid, 180000) FROM pg_stat_replication');
$slow->finish;

overwrite_block((parked_files($node))[0], 0);
unlink((parked_files($node))[-1]);
is(repair_status($node), 'healthy', 'parked shards that are damaged or missing are rebuilt');
is_at_home($node, 'on their way home');
is_deeply(bytes_by_tablespace($node, 'parked_bytes'), {}, 'parked_bytes is 0 again');
survives_losses($node, [ 'd1 d2', 'd3 d4' ], 'and the rows survive two losses');
configure($node, 'dpics.auto_repair = on');

# dpics.max_parked.  The shards that a stripe can do without get only its first half.
run("TRUNCATE t, twin; $load");
my $shard = shard_bytes('shard = 0');
set_and_reload($node, 'dpics.max_parked', 0);
take_away($node, 'd6');
is_deeply([ sql_state($node, $load), parked() ], [ '00000', 0 ], 'five shards at home need no room');
take_away($node, 'd5');
is( messages($node, $load),
	qq{ERROR:  could not write a stripe of table "t"
DETAIL:  It needs 5 durable shards and has 4; tablespaces "d5" (missing) and "d6" (missing) failed, and dpics.max_parked leaves no room to park shards.
HINT:  Bring the disk of "d5" back or replace it, or raise dpics.max_parked.},
	'four are too few');
add_unsealed_rows();
is(sql_state($node, $seal), '53100', 'for sealing too');

set_and_reload($node, 'dpics.max_parked', 4 * $shard / 1024 . 'kB');
is_deeply(
	[ map { sql_state($node, $load) . ' ' . parked() } 1 .. 4 ],
	[ '00000 2', '00000 3', '00000 4', '53100 4' ],
	'the room for four shards takes three stripes');
$node->restart;
is(sql_state($node, $load), '53100', 'and is still full after a restart');
bring_back($node, @away);
survives_losses($node, [ disks(1 .. 6) ], 'all that was committed survives a loss');
is_repaired($node, 'and is repaired');

# Whatever gives a stripe up takes its parked shards along, and so makes room.
take_away($node, @away);
my $using = q{USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2)};
my $create = "SET dpics.direct_write_threshold = 0; CREATE TABLE u $using AS TABLE twin LIMIT 2000;";
my %ends = (
	'an abort' => "BEGIN; $create ROLLBACK",
	'an aborted savepoint' => "BEGIN; SAVEPOINT a; $create ROLLBACK TO a; COMMIT",
	'ROLLBACK PREPARED' => "BEGIN; $create PREPARE TRANSACTION 'p'; ROLLBACK PREPARED 'p'",
	'DROP TABLE' => "$create DROP TABLE u",
	'TRUNCATE' => "$create TRUNCATE u");
for my $end (sort keys %ends)
{
	my ($count) = messages($node, $ends{$end}) =~ /parked in the data directory: (\d)/;

	is_deeply([ $count > 0, parked() ], [ 1, 0 ], "$end removes parked shards");
	run('DROP TABLE IF EXISTS u');
}
run("$create DELETE FROM u");
await_workers($node);
run('VACUUM u');
is(parked(), 0, 'so does VACUUM, when their rows are dead');
run('DROP TABLE u; CREATE DATABASE second');
run("CREATE EXTENSION dpics; CREATE TABLE twin AS SELECT 1; $create", 'second');
isnt(parked(), 0, 'a second database has parked shards');
run('DROP DATABASE second');
is(parked(), 0, 'which go with it');
set_and_reload($node, 'dpics.max_parked', '10GB');

run($create);
$before = all_checksums($node);
run('BEGIN; DROP TABLE u; ROLLBACK; BEGIN; TRUNCATE u; ROLLBACK; VACUUM u');
is_deeply([ parked(), all_checksums($node) ], [ 2, $before ], 'an aborted drop keeps them');
run('DROP TABLE u');

my @folders = glob $node->data_dir . '/dpics/parked/*';
chmod 0, @folders;
like(
	messages($node, $load),
	qr/takes no parked shard \(Permission denied\)\.\nHINT:  .*, or make room in the data directory\.\z/,
	'a write fails if the data directory cannot help');
chmod 0700, @folders;

# Base backups.  The parked shards are the only way to read the copy without two more disks.
run("TRUNCATE t, twin; $load $load CHECKPOINT");
my $copy = new_copy($node, 'copy');
$copy->start;
is(table_status($copy), 'degraded|0', 'a base backup knows that it lacks two disks');
survives_losses($copy, ['d1 d2'], 'and carries their parked shards');
$copy->safe_psql('postgres', join '', map { "SELECT dpics_adopt('$_');" } @away);
eventually(sub { table_status($copy) eq 'healthy|2' }, 'its worker fills new disks');
is_at_home($copy, 'with them');
$copy->stop('immediate');

# A tar archive, unpacked as the manual of pg_verifybackup asks
my $tars = PostgreSQL::Test::Utils::tempdir();
my $unpacked = PostgreSQL::Test::Utils::tempdir();
$node->command_ok([ qw(pg_basebackup --format=tar --checkpoint=fast --no-sync -D), $tars ],
	'pg_basebackup writes archives, and finds no bad checksum');
for my $tar (qw(base pg_wal), map { m{/(\d+)\.tar$} } glob "$tars/*")
{
	my $target = { base => $unpacked, pg_wal => "$unpacked/pg_wal" }->{$tar} // "$unpacked/pg_tblspc/$tar";

	make_path($target);
	system_or_bail('tar', '-xf', "$tars/$tar.tar", '-C', $target);
}
my @verify = ('pg_verifybackup', '-m', "$tars/backup_manifest", $unpacked);
my @carried = map { s/\Q${\ $node->data_dir}/$unpacked/r } parked_files($node);
is_deeply(
	[ @{ file_checksums(@carried) }{@carried} ],
	[ @{ all_checksums($node) }{ (parked_files($node))[ 0 .. 3 ] } ],
	'they hold the four parked shards');
command_ok(\@verify, 'pg_verifybackup accepts them');
flip_bit($carried[0], 0);
command_fails_like(\@verify, qr{checksum mismatch for file "dpics/parked/}, 'and covers them');

done_testing();
