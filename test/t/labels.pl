# Disks in the wrong place, disks that have gone back in time, and disks that a later state or a
# copy of the cluster has written.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually messages);
use Dpics::States qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

without_cache();

# Without autovacuum nothing merges stripes, so files change only where a test says so.
my $node = new_node('main', tablespaces => 7, conf => 'autovacuum = off');
my @disks = map { "d$_" } 1 .. 6;
my $all_ok = 'ok ok ok ok ok ok';
my $all_ahead = 'ahead ahead ahead ahead ahead ahead';

sub ask { return scalar answer($node, shift) }

sub swap
{
	my @tablespaces = @_;

	return swap_disks(map { tablespace_dir($node, $_) } @tablespaces);
}

sub while_stopped
{
	my ($code) = @_;

	$node->stop;
	$code->();
	return $node->start;
}

sub has_sound_label
{
	my ($tablespace) = @_;
	my $file = label_file($node, $tablespace);

	return -f $file && -s _ && slurp_file($file) eq label_bytes(%{ read_label($node, $tablespace) });
}

sub all_is_well
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	eventually(sub { states($node) eq $all_ok && alerts($node) eq '' }, "$name: all is well");
	is(ask(q{SELECT count(*) FROM dpics_verify('t')}), 0, "$name: every shard is sound and at home");
	return same_rows($node, 't', 't_twin', "$name: the rows are right");
}

# The bytes
make_table($node, 't');
my $wal_before = ask(q{SELECT pg_current_wal_flush_lsn() - '0/0'});
my $first = read_label($node, 'd3');
append_rows($node, 't');
my $position = read_label($node, 'd3')->{position};
my ($cluster, $oid, $wal_after) = split /\|/, ask(q{
	SELECT system_identifier, oid, pg_current_wal_insert_lsn() - '0/0'
	FROM pg_control_system(), pg_tablespace WHERE spcname = 'd3'});
$node->stop;
my $label = read_label($node, 'd3');
ok( slurp_file(label_file($node, 'd3')) eq label_bytes(
		%$label{qw(position token generation)},
		version => 1,
		cluster => $cluster,
		tablespace => $oid,
		timeline => 1),
	'a label is one page that names the cluster and the tablespace, under a CRC-32C');
ok($position >= $wal_before && $position <= $wal_after, 'it has a place in WAL');
cmp_ok($label->{generation}, '>', $first->{generation}, 'a write raises its generation');
is($label->{token}, $first->{token}, 'under the token of the running server');
ok(!-e label_file($node, 'd7'), 'a tablespace that dpics does not use gets none');
$node->start;
append_rows($node, 't');
isnt(read_label($node, 'd3')->{token}, $label->{token}, 'each start has its own token');
is(states($node), $all_ok, 'the disks are in order');
is(hint_of($node, 'd1'), '', 'and need no hint');

# Two pairs of mounts are swapped.
make_table($node, 'doomed', stripes => 1);
my $before;
while_stopped(sub { swap(qw(d1 d2)); swap(qw(d3 d4)); $before = disk_contents($node, qw(d1 d2 d3 d4)) });
is(states($node), 'foreign foreign foreign foreign ok ok', 'swapped disks are foreign');
is(hint_of($node, 'd1'), 'Mount the disk of "d1" in place of the one that is there.', 'with a hint');
is(alerts($node), 'doomed|lost|0 t|lost|0', 'and an alert');
like(
	messages($node, q{SET dpics.direct_write_threshold = 0; INSERT INTO t VALUES (0, 'refused')}),
	qr/ERROR:  could not write a stripe.*\n.*"d1" \(foreign\).*"d4" \(foreign\).*\nHINT:  Mount the disk of "d1"/,
	'a write fails, and names them');
like(messages($node, 'TABLE t'), qr/cannot be rebuilt\n.*\nHINT:  Mount the disk of "d1"/, 'so does a read');
is(sql_state($node, q{SELECT dpics_adopt('d1')}), '55000', 'they cannot be adopted');
ask(q{SELECT dpics_repair('t'); DROP TABLE doomed, doomed_twin; SELECT dpics_sweep()});
is_deeply(disk_contents($node, qw(d1 d2 d3 d4)), $before, 'no repair, drop or sweep changes them');
while_stopped(sub { swap(qw(d1 d2)); swap(qw(d3 d4)) });
all_is_well('swapped back');
is(ask('SELECT dpics_sweep()'), 4, 'the dropped table\'s files are orphans then');

# With one pair swapped, writes go on.
while_stopped(sub { swap(qw(d2 d5)); $before = disk_contents($node, qw(d2 d5)) });
append_rows($node, 't');
ask(q{
	INSERT INTO t VALUES (0, 'sealed'); INSERT INTO t_twin VALUES (0, 'sealed');
	SELECT dpics_seal('t'); VACUUM t; SELECT dpics_repair('t')});
$node->stop('immediate');
$node->start;
is(alerts($node), 't|degraded|0', 'two foreign disks use up the margin');
is(ask(q{SELECT array_agg(tablespace ORDER BY tablespace) FROM dpics_tablespaces WHERE parked_bytes > 0}),
	'{d2,d5}', 'their shards are parked');
same_rows($node, 't', 't_twin', 'the rows are right');
is_deeply(disk_contents($node, qw(d2 d5)), $before, 'no write, seal, vacuum or redo changes them');
swap(qw(d2 d5));
all_is_well('swapped back while the server runs');

# Another cluster has the same OIDs.
my $other = new_node('other', tablespaces => 7);
make_table($other, 't');
$other->stop;
is(read_label($other, 'd3')->{tablespace}, $oid, 'another cluster has a tablespace of the same OID');
while_stopped(sub { swap_disks(map { tablespace_dir($_, 'd3') } $node, $other); $before = disk_contents($node, 'd3') });
is(states($node), 'ok ok foreign ok ok ok', 'its disk is foreign');
append_rows($node, 't');
like(
	messages($node, q{SELECT dpics_repair('t'); SELECT dpics_sweep()}),
	qr/tablespace "d3" is foreign, and keeps its orphans\nHINT:  Mount the disk of "d3"/,
	'a sweep says why it leaves the files');
is_deeply(disk_contents($node, 'd3'), $before, 'and nothing has changed them');
while_stopped(sub { swap_disks(map { tablespace_dir($_, 'd3') } $node, $other) });
all_is_well('with its own disk');

# Back in time.  Repair is held off until the status has been seen.
for my $restart (1, 0)
{
	my $name = $restart ? 'across a restart' : 'while the server runs';
	my $go_back = sub { restore_disks($node, "old$restart", qw(d5 d6)) };

	configure($node, 'dpics.auto_repair = off');
	save_disks($node, "old$restart", qw(d5 d6));
	append_rows($node, 't');
	ask('CHECKPOINT');
	$restart ? while_stopped($go_back) : $go_back->();
	is(alerts($node), 't|degraded|0', "two disks go back in time $name");
	is(states($node), 'ok ok ok ok damaged damaged', 'they are damaged');
	like(hint_of($node, 'd5'), qr/^Wait for automatic repair, or run dpics_repair\(\)/, 'with a hint');
	$node->stop('immediate');
	$node->start;
	is(alerts($node), 't|degraded|0', 'which a crash does not hide');
	configure($node, 'dpics.auto_repair = on');
	all_is_well('refilled');
}

configure($node, 'dpics.auto_repair = off');
restore_disks($node, 'old0', 'd6');
is(alerts($node), 't|degraded|1', 'the same snapshot is noticed again');
ask(q{SELECT dpics_repair('t')});

save_disks($node, 'unwritten', 'd6');
append_rows($node, 't');
restore_disks($node, 'unwritten', 'd6');
append_rows($node, 't');
is(alerts($node), 't|degraded|1', 'a write that comes before any look does not hide it');
ask(q{SELECT dpics_repair('t')});

flip_bit((shard_files($node, 't', 'shard = 5'))[0], 0);
save_disks($node, 'rotten', 'd6');
ask(q{SELECT dpics_repair('t')});
restore_disks($node, 'rotten', 'd6');
is(alerts($node), 't|degraded|1', 'a disk that has lost only a repair is behind too');
configure($node, 'dpics.auto_repair = on');
all_is_well('mended again');

# Labels that say nothing
my $label_file = label_file($node, 'd1');
my %harms = (
	'damaged' => sub { flip_bit($label_file, 0, 8 * 100) },
	'missing' => sub { unlink $label_file },
	'empty' => sub { truncate $label_file, 0 },
	'a directory' => sub { unlink $label_file; mkdir $label_file });
configure($node, 'dpics.auto_repair = off');
for my $harm (sort keys %harms)
{
	while_stopped($harms{$harm});
	is(states($node), 'damaged ok ok ok ok ok', "a disk whose label is $harm is suspect");
	like(ask(q{SELECT * FROM dpics_repair('t')}), qr/^healthy\|0\|0$/, 'its shards are still good');
	eventually(sub { has_sound_label('d1') }, 'and it gets a new label unasked');
}

# The disk was last accepted without a label, and no shard has been written since.
while_stopped(sub { remove_tree(dirname($label_file)) });
is(alerts($node), 't|degraded|1', 'the loss of all its files is noticed even so');
configure($node, 'dpics.auto_repair = on');
all_is_well('with a new label');
eventually(sub { has_sound_label('d1') }, 'which is sound');

while_stopped(sub { chmod 0, $label_file });
is(states($node), 'failing ok ok ok ok ok', 'a disk whose label cannot be read is failing');
is(hint_of($node, 'd1'), 'Make the disk of "d1" readable or replace it.', 'with a hint');
chmod 0600, $label_file;

$node->stop;
$label = read_label($node, 'd1');
write_block($label_file, 0, label_bytes(%$label, version => 2));
$before = disk_contents($node, 'd1');
$node->start;
is(states($node), 'ahead ok ok ok ok ok', 'a label of a later release makes its disk ahead');
like(
	messages($node, q{SELECT dpics_adopt('d1')}),
	qr/has format version 2\nHINT:  Install the release of dpics that wrote it/,
	'it cannot be adopted');
append_rows($node, 't');
is_deeply(disk_contents($node, 'd1'), $before, 'and is not written');
while_stopped(sub { write_block($label_file, 0, label_bytes(%$label)) });
all_is_well('with the old label');

# The other states' hints
take_away($node, 'd1', 'd2');
mkdir tablespace_dir($node, 'd2') or die "could not make a mount point: $!\n";
configure($node, q{dpics.offline_tablespaces = 'd3'});
is( ask(q{SELECT state, hint FROM dpics_tablespaces WHERE tablespace < 'd4' ORDER BY tablespace}),
	join("\n",
		'missing|Bring the disk of "d1" back or replace it.',
		q{blank|Mount the disk of "d2", or accept a blank one with SELECT dpics_adopt('d2').},
		'offline|Take "d3" out of dpics.offline_tablespaces.'),
	'a missing, a blank and an offline disk have hints');
bring_back($node, 'd1', 'd2');
configure($node, q{dpics.offline_tablespaces = ''});

# An older data directory is started by mistake.
my $data = $node->data_dir;
while_stopped(sub { copy_tree($data, "$data.other") });
make_table($node, 'later', stripes => 1);
append_rows($node, 't');
$node->stop;
swap_disks($data, "$data.other");
copy_tree($data, "$data.old");
$before = disk_contents($node, @disks);
$node->start;
is(states($node), $all_ahead, 'an older data directory finds the disks ahead');
is( hint_of($node, 'd1'),
	q{Start the data directory that last wrote "d1", or give that one up with SELECT dpics_adopt('d1').},
	'with a hint');
is(alerts($node), 't|degraded|0', 'and an alert');
append_rows($node, 't');
same_rows($node, 't', 't_twin', 'it can read, and parks what it writes');
configure($node, 'dpics.orphan_retention = 0');
is(ask('SELECT dpics_sweep()'), 0, 'a sweep removes nothing');
ask(q{DELETE FROM t WHERE id % 2 = 0; VACUUM t; SELECT dpics_repair('t'); DROP TABLE t});
$node->stop('immediate');
$node->start;
like(messages($node, 'DROP TABLESPACE d1'), qr/cannot drop tablespace "d1", which is ahead/,
	'the tablespaces cannot be dropped');
is(states($node), $all_ahead, 'the view lists them without any table');
is_deeply(disk_contents($node, @disks), $before, 'and not a byte on them has changed');
while_stopped(sub { swap_disks($data, "$data.other") });
all_is_well('with the right data directory');
same_rows($node, 'later', 'later_twin', 'its later table is whole');

# The older one runs beside it, on the same disks, and takes them over.
my $copy = PostgreSQL::Test::Cluster->new('copy');
move("$data.old", $copy->data_dir);
$copy->append_conf('postgresql.conf', 'port = ' . $copy->port);
$copy->start;
append_rows($_, 't') for $node, $copy;
is(states($copy), $all_ahead, 'a copy finds the disks ahead');
is(states($node), $all_ok, 'and does not disturb the original');
my $shards = file_checksums(tablespace_files($node, @disks));
answer($copy, "SELECT dpics_adopt('$_')") for @disks;
is(states($node), $all_ahead, 'until it adopts them');
$copy->stop('immediate');
$copy->start;
becomes($copy, 't', 'healthy|2', 'which outlasts a crash, and its own table is repaired');
same_rows($copy, 't', 't_twin', 'and has its rows');
ask('DROP TABLE t; SELECT dpics_sweep()');
is_deeply(file_checksums(keys %$shards), $shards, 'neither server has removed a file');
$node->stop;
is(scalar answer($copy, 'SELECT bool_and(orphan_bytes > 0) FROM dpics_tablespaces'),
	't', 'the other\'s files are orphans');
is(scalar answer($copy, 'SELECT dpics_sweep()'), 3 * 6, 'which go on request');

# DROP TABLESPACE
my ($d1, $d2) = map { tablespace_dir($node, $_) } qw(d1 d2);
answer($copy, 'DROP TABLE t');
$copy->stop;
swap(qw(d1 d2));
$copy->start;
like(messages($copy, 'DROP TABLESPACE d1'), qr/cannot drop tablespace "d1", which is foreign/,
	'a tablespace with a foreign disk cannot be dropped');
swap(qw(d1 d2));
flip_bit(label_file($node, 'd2'), 0, 8 * 100);
is(sql_state($copy, 'DROP TABLESPACE d1'), '00000', 'one with its own label can');
is(sql_state($copy, 'DROP TABLESPACE d2'), '00000', 'and one with a damaged label');
is_deeply([ glob "$d1/* $d2/*" ], [], 'they leave nothing behind');
answer($copy, "CREATE TABLESPACE d1 LOCATION '$d2'; CREATE TABLESPACE d2 LOCATION '$d1'");
make_table($copy, 'anew');
$copy->stop('immediate');
$copy->start;
is(states($copy), $all_ok, 'their disks can serve other tablespaces, also after a crash');
same_rows($copy, 'anew', 'anew_twin');

# Redo of these steps finds the second tablespace's label in the first one's place.
my $d7 = tablespace_dir($node, 'd7');
my $use_d7 = qq{
	DROP TABLESPACE d7;
	CREATE TABLESPACE d7 LOCATION '$d7';
	CREATE TABLE brief USING dpics WITH (tablespaces = 'd6,d7', parity = 1) AS SELECT 1 AS id;
	SELECT dpics_seal('brief');};
answer($copy, "$use_d7 DROP TABLE brief; $use_d7");
$copy->stop('immediate');
$copy->start;
is(states($copy), "$all_ok ok", 'a location that is used twice between checkpoints is not foreign');

unlike(slurp_file($_->logfile), qr/PANIC|TRAP|terminated by signal/, $_->name . ' never crashed')
  for $node, $copy;

done_testing();
