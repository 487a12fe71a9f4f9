# A disk whose calls do not return holds up only the statements that need it.  Nothing is timed:
# the rest is seen to end while the calls are still held.  Also, removals on NFS.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually fault_environment on_disk set_faults traced_calls);
use Dpics::States qw(:all);
use Dpics::Test qw(:all);
use Errno qw(EBUSY);
use File::Find qw(find);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes ();

without_cache();

local %ENV = (%ENV, fault_environment());

# The workers seal quiet tables at each naptime.  Autovacuum's own thresholds are out of reach.
my $node = new_node(
	'main',
	tablespaces => 9,
	init => { allows_streaming => 1, extra => ['--data-checksums'] },
	conf => join "\n",
	'autovacuum_naptime = 1s',
	map { "autovacuum_${_}_threshold = 1000000" } qw(vacuum vacuum_insert analyze));
my $far = q{USING dpics WITH (tablespaces = 'd7,d8,d9', parity = 1)};

sub ask { return scalar answer($node, shift) }

# A test that fails must not leave a server that cannot stop.
END { set_faults() }

# Its result or its error, or "held".
sub outcome
{
	my ($sql) = @_;
	my (undef, $stdout, $stderr) = $node->psql('postgres', $sql,
		timeout => $PostgreSQL::Test::Utils::timeout_default, timed_out => \my $held);

	return $held ? 'held' : $stderr =~ /ERROR: +(.*)/ ? $1 : $stdout;
}

# The rules under which every call on a tablespace hangs, and is traced.
sub hanging
{
	my ($tablespace) = @_;
	my $oid = ask("SELECT oid FROM pg_tablespace WHERE spcname = '$tablespace'");

	return map { ("$_ reach 0 pg_tblspc/$oid/", "$_ any 0 /$tablespace/PG_") } qw(trace hold);
}

sub call_is_held
{
	my ($name) = @_;
	my $calls = 0;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return eventually(sub { $calls += traced_calls() }, $name);
}

# Remove a file, and return a function that tells whether it is back.
sub lose
{
	my ($file) = @_;
	my $before = file_checksums($file);

	unlink $file or die "could not remove $file: $!\n";
	return sub { Test::More::eq_hash(file_checksums($file), $before) };
}

sub all_is_well
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return eventually(sub { alerts($node) eq '' && states($node) =~ /^(ok ?)+$/ }, $name);
}

make_table($node, 'near', stripes => 1, options => 'parity = 2, autovacuum_enabled = off');
ask(qq{
	CREATE TABLE far (id int) $far;
	CREATE TABLE quiet (id int) $far;
	ALTER TABLE far SET (autovacuum_enabled = off);
	INSERT INTO far SELECT generate_series(1, 1000);
	SELECT dpics_seal('far')});

# After a start, the workers look at every disk, and so they meet the one that hangs.
my @rules = hanging('d1');
my $path = ask(q{SELECT path FROM dpics_shards('near') WHERE shard = 2});
my $standby = new_copy($node, 'standby', has_streaming => 1);
$node->stop;
my ($near_is_mended, $standby_is_mended) = map { lose($_->data_dir . "/$path") } $node, $standby;
set_faults(@rules);
$_->start for $node, $standby;
call_is_held('a worker hangs on d1');

for my $sql (
	"CREATE TABLE passing (id int PRIMARY KEY) $far",
	'SET dpics.direct_write_threshold = 0; INSERT INTO passing SELECT generate_series(1, 1000)',
	'SET dpics.direct_write_threshold = 0; BEGIN; INSERT INTO passing VALUES (0); ROLLBACK',
	q{DELETE FROM passing WHERE id % 2 = 0; INSERT INTO passing VALUES (0); SELECT FROM dpics_seal('passing')},
	'VACUUM ANALYZE passing; VACUUM FULL passing',
	'CREATE INDEX CONCURRENTLY ON passing (id)',
	q{ALTER TABLE passing SET (compression = none); CALL dpics_rewrite('passing')},
	q{SELECT FROM dpics_verify('passing'); SELECT FROM dpics_repair('passing')},
	q{SELECT FROM dpics_tables WHERE relname = 'passing'},
	q{BEGIN; TRUNCATE passing; PREPARE TRANSACTION 'p'; ROLLBACK PREPARED 'p'},
	'DROP TABLE passing',
	'CHECKPOINT',
	'CREATE DATABASE another')
{
	is(outcome($sql), '', "meanwhile, this ends: $sql");
}
is(scalar(tablespace_files($node, qw(d7 d8 d9))), 3, 'the dropped table\'s files are gone');

my $far_is_mended = lose(shard_files($node, 'far', 'shard = 0'));
is(outcome('SELECT count(*) FROM far; INSERT INTO quiet VALUES (1)'), 1000, 'a query meets damage on d7');
eventually($far_is_mended, 'which is mended');
eventually(sub { outcome(q{SELECT unsealed_rows FROM dpics_tables WHERE relname = 'quiet'}) eq '0' },
	'a quiet table is sealed');
eventually($near_is_mended, 'd3 is mended, though its table is on d1 too');
eventually($standby_is_mended, 'also on a standby');

# That took new workers, so the hang is known by now.
is( outcome(q{SELECT state, hint FROM dpics_tablespaces WHERE state NOT IN ('ok', 'damaged')}),
	'failing|Name "d1" in dpics.offline_tablespaces until its disk answers in time.',
	'the view of tablespaces answers, and names the disk');
eventually(sub { outcome(slurp_file('monitoring/alert.sql')) =~ /\Anear\|degraded\|1\|.*\z/ },
	'the alert query answers too');

ask(q{
	INSERT INTO near VALUES (0, 'late');
	ALTER TABLE near SET (autovacuum_enabled = on, autovacuum_vacuum_insert_threshold = 0,
		autovacuum_vacuum_insert_scale_factor = 0)});
eventually(sub { ask(q{SELECT autovacuum_count > 0 FROM pg_stat_user_tables WHERE relname = 'near'}) eq 't' },
	'autovacuum keeps off the disk');
eventually(sub { ask(q{SELECT parked_bytes > 0 FROM dpics_tablespaces WHERE tablespace = 'd1'}) eq 't' },
	'and the new stripe\'s shard for it is parked');
ask('ALTER TABLE near SET (autovacuum_enabled = off)');
my $written = $node->lsn('flush');
ok($standby->poll_query_until('postgres', "SELECT pg_last_wal_replay_lsn() >= '$written'"), 'redo keeps off it too');

traced_calls();
my $reader = $node->background_psql('postgres');
$reader->query_until(qr/begun/, "\\echo begun\nSELECT count(*) FROM near;\n");
call_is_held('a query that needs the disk waits for it');
set_faults();
is($reader->query_safe(''), 2001, 'and ends when the disk answers');
$reader->quit;
$standby->stop;

# A restart ends the memory of the hang.
$node->restart;
all_is_well('all is well then');

# A disk that answers from its cache, and hangs in a write.  The worker that seals holds the
# label, and the repair worker comes to want it.
ask('CREATE TABLE beside (id int) ' . $far =~ s/d7/d1/r);
configure($node, 'dpics.auto_repair = off');
$near_is_mended = lose(shard_files($node, 'near', 'stripe = 1 AND shard = 0'));
ask('SELECT count(*) FROM near');
set_faults(map { "$_ write 0 " . on_disk($node, 'd1') . '/label' } qw(trace hold));
ask('INSERT INTO beside VALUES (1)');
call_is_held('a write hangs in the label of d1');
is(outcome('CREATE INDEX CONCURRENTLY ON far (id)'), '', 'a statement that waits for old snapshots ends');
configure($node, q{dpics.offline_tablespaces = 'd1'});
is(outcome('SET dpics.direct_write_threshold = 0; INSERT INTO beside VALUES (2)'),
	'', 'with the disk offline, a load commits');
configure($node, q{dpics.offline_tablespaces = ''});
configure($node, 'dpics.auto_repair = on');

# The worker gets that far unless the hang is known first, and that takes five seconds.
for (1 .. 100)
{
	last if $near_is_mended->();
	Time::HiRes::sleep(0.05);
}
$far_is_mended = lose(shard_files($node, 'far', 'shard = 0'));
is(outcome('SELECT count(*) FROM far'), 1000, 'a query meets damage on d7');
eventually($far_is_mended, 'which is mended, whatever the last worker waits for');
set_faults();
$node->restart;
all_is_well('all is well when the write has ended');
is(ask(q{SELECT count(*) FROM dpics_verify('near')}), 0, 'in truth');

# NFS keeps a removed file under another name while any process has it open.
sub stand_ins
{
	my @found;

	find(sub { push @found, $File::Find::dir =~ s{.*/}{}r if /^\.nfs/ }, tablespace_dir($node, 'd7'));
	return "@found";
}

my $disk = on_disk($node, 'd7');
set_faults("fail statfs 1 $disk", 'fail release ' . EBUSY . " $disk");
ask('DROP TABLE far');
is(stand_ins(), 'pgsql_tmp_removed', 'on NFS, an open shard that is removed stays in a folder apart');
my $target = PostgreSQL::Test::Utils::tempdir();
command_ok([ qw(pg_basebackup --no-sync -Ft -Xnone -cfast -D), "$target/backup", '-d', $node->connstr ],
	'where it does not fail a base backup');
is(ask('SELECT dpics_sweep()'), 0, 'and is no orphan');
ask('DROP TABLE quiet');
set_faults("fail statfs 1 $disk");
is(sql_state($node, 'DROP TABLESPACE d7'), '00000', 'the folder does not keep the tablespace from going');

unlike(slurp_file($node->logfile), qr/PANIC|TRAP|terminated by signal/, 'nothing has crashed');

done_testing();
