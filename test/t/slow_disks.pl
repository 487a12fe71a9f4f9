# A slow tablespace and one that keeps failing: whom they hold up, and whom they must not.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually fault_environment files_of on_disk set_faults traced_calls);
use Dpics::Test qw(:all);
use Errno qw(EIO);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;
use Time::HiRes qw(time);

without_cache();

local %ENV = (%ENV, fault_environment());
my $node = new_node('main', conf => "dpics.auto_repair = off\nautovacuum = off");
my ($data_disk, $parity_disk) = map { on_disk($node, $_) } qw(d1 d6);
my $parity_shards = "$parity_disk/"
  . $node->safe_psql('postgres', q{SELECT oid FROM pg_database WHERE datname = 'postgres'});

sub ask { return scalar answer($node, shift) }

# One test, that a traced call comes.
sub call_comes
{
	my ($name) = @_;
	my $calls = 0;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return eventually(sub { $calls += traced_calls() }, $name);
}

sub add_rows
{
	my ($id) = @_;

	return ask(qq{
		SET dpics.direct_write_threshold = 0;
		INSERT INTO t VALUES ($id, 'new'); INSERT INTO t_twin VALUES ($id, 'new')});
}

make_table($node, 't', stripes => 1, rows => 12_000);
my @files = shard_files($node, 't');
my $before = file_checksums(@files);

set_faults("delay any 20 $data_disk", "trace any 0 $data_disk");
add_rows(-1);
same_rows($node, 't', 't_twin', 'writes and reads work on a slow data tablespace');
ok(scalar traced_calls(), 'and did use it');
is(ask(q{SELECT state FROM dpics_tablespaces WHERE tablespace = 'd1'}), 'ok', 'to be slow is no fault');

configure($node, q{dpics.offline_tablespaces = 'd1'});
traced_calls();
add_rows(-2);
same_rows($node, 't', 't_twin', 'it can be taken offline');
like(ask(q{CALL dpics_audit('t')}), qr/^degraded\|/, 'at the price of a margin');
is_deeply([ traced_calls() ], [], 'and then nothing waits for it');
configure($node, q{dpics.offline_tablespaces = ''});
like(ask(q{SELECT * FROM dpics_repair('t')}), qr/^healthy\|2\|0$/, 'it catches up afterwards');

set_faults("trace any 0 $parity_disk");
traced_calls();
same_rows($node, 't', 't_twin');
is_deeply([ traced_calls() ], [], 'a query never waits for a parity tablespace');

# The signal of a cancel cuts the delay short.
my $progress = q{SELECT command, relid, blocks_done < blocks_total FROM dpics_progress};
my $session = $node->background_psql('postgres', on_error_stop => 0);
for my $case ([ audit => q{CALL dpics_audit('t')} ], [ repair => q{SELECT dpics_repair('t')} ])
{
	my ($command, $sql) = @$case;
	my $log_size = -s $node->logfile;

	set_faults("trace read 0 $parity_shards", "delay read 600000 $parity_shards");
	$session->query_until(qr/begun/, "\\echo begun\n$sql;\n");
	call_comes("$command meets the slow tablespace");
	is(ask($progress), "$command|t|t", 'and shows its progress');

	set_faults();
	add_rows(-3);
	ask("UPDATE $_ SET note = '$command' WHERE id % 1000 = 0; VACUUM $_") for qw(t t_twin);
	same_rows($node, 't', 't_twin', 'others write, vacuum and read meanwhile');

	is(ask('SELECT pg_cancel_backend(pid) FROM dpics_progress'), 't', 'it is still running');
	eventually(sub { ask($progress) eq '' }, 'and can be cancelled');
	like(slurp_file($node->logfile, $log_size), qr/canceling statement due to user request/, 'as any statement');
	$session->query('SELECT');
}

# A stripe is replaced while a repair is about to make one of its files.  A reload ends that delay.
make_table($node, 'u', stripes => 1, rows => 10);
ask('ALTER TABLE u SET (compression = zstd)');
unlink shard_files($node, 'u', 'shard = 5') or die "could not remove a shard: $!\n";
set_faults("trace create 0 $parity_disk", "delay create 600000 $parity_disk");
$session->query_until(qr/begun/, "\\echo begun\nSELECT * FROM dpics_repair('u');\n");
call_comes('a repair begins to write');
set_faults();
ask(q{CALL dpics_rewrite('u')});
$node->reload;
like($session->query(''), qr/^healthy\|0\|0$/m, 'a stripe that is gone is no damage');
is_deeply([ tablespace_files($node) ], [ files_of($node, qw(t u)) ], 'and the write is taken back');
$session->quit;

# Every other block is bad, so the repair worker holds its lock through many slow writes.
my @bad = map { 2 * $_ } 0 .. 49;
flip_bit($files[5], $_) for @bad;
set_faults("trace write 0 $parity_shards", "delay write 1000 $parity_shards");
configure($node, 'dpics.auto_repair = on');
ask(q{CALL dpics_audit('t', 1)});
call_comes('the worker begins to mend');
ask('ALTER TABLE t ADD COLUMN extra int');
cmp_ok(ask(q{SELECT count(*) FROM dpics_verify('t')}), '>', 0, 'DDL does not wait for its end');
set_faults();
becomes($node, 't', 'healthy|2', 'and it goes on afterwards');
is_deeply(file_checksums(@files), $before, 'byte for byte');

# Pauses double from two seconds on, so a slow machine only makes the attempts fewer.
my $log_size = -s $node->logfile;
my $began = time;
my $attempts = 0;
set_faults('fail create ' . EIO . " $parity_disk", "trace create 0 $parity_disk");
traced_calls();
unlink $files[5] or die "could not remove $files[5]: $!\n";
eventually(
	sub {
		ask(q{CALL dpics_audit('t', 0.01, 1)});
		($attempts += traced_calls()) >= 3;
	},
	'the worker tries a failing disk again');
cmp_ok(time - $began, '>=', 2 + 4, 'after growing pauses, however often the damage is reported');
my @lines = slurp_file($node->logfile, $log_size) =~ /(automatic repair.*)/g;
ok(@lines >= 1 && @lines <= $attempts, 'with a line in the log for each attempt at most');
is($lines[0], 'automatic repair of table "t" left damage behind', 'which says so');
cmp_ok(ask(q{SELECT write_errors FROM dpics_tablespaces WHERE tablespace = 'd6'}), '>=', 2, 'errors are counted');

# Each table takes a line to report its repair.
set_faults();
configure($node, 'dpics.auto_repair = off');
make_table($node, "small_$_", stripes => 1, rows => 1) for 1 .. 12;
wipe($node, 'd6');
ask(q{SELECT dpics_adopt('d6')});
configure($node, 'dpics.auto_repair = on');
eventually(sub { ask('SELECT DISTINCT status FROM dpics_tables') eq 'healthy' }, 'a new disk ends it');
is(scalar(() = slurp_file($node->logfile) =~ /automatic repair/g), 10, 'the log gets ten lines at most');

done_testing();
