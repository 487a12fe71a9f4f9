# Disks that are full, read-only, failing or taken offline, and the syncs on which a commit rests.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use Errno qw(EIO ENOSPC EROFS);
use File::Basename qw(dirname);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

local %ENV = (%ENV, fault_environment());
my $node = new_node(
	'main',
	conf => "dpics.auto_repair = off\ndpics.direct_write_threshold = 0\nautovacuum = off");
create_twins($node);

# What the traced calls left unsynced, which a loss of power could take.  A label must be synced
# after the shards on its disk; its other stamps may be lost.
sub unsynced
{
	my @calls = @_;
	my %dirty;

	for (@calls)
	{
		my ($call, $path) = @$_;

		@dirty{ $path, $path =~ s{/dpics/\K.*}{label}r } = (1, 1)
		  if $call eq 'write' && $path =~ m{/dpics/\d};
		$dirty{ dirname($path) } = 1 if $call eq 'create' || $call eq 'mkdir';
		delete $dirty{$path} if $call eq 'sync';
	}
	return [ sort keys %dirty ];
}

sub calls_of
{
	my ($sql) = @_;

	set_faults('trace any 0 /PG_');
	$node->safe_psql('postgres', $sql);
	set_faults();
	return traced_calls();
}

my @calls = calls_of(load_sql(10));
is(scalar(grep { $_->[0] =~ /sync/ } @calls), 0, 'fsync = off is honoured');
is(scalar(@{ unsynced(@calls) }), 6 * 5,
	'and leaves a shard, the label and three folders unsynced on each disk');

$node->safe_psql('postgres', 'TRUNCATE t, twin; CHECKPOINT');
set_and_reload($node, 'fsync', 'on');
@calls = calls_of(load_sql(20_000));
is_deeply(unsynced(@calls), [], 'a commit leaves nothing unsynced');
is( join(' ', (grep { /sync/ } map { $_->[0] } @calls)[ 0 .. 6 ]),
	'start_sync ' x 6 . 'sync',
	'all six syncs start before the first wait');

wipe($node, 'd3');
flip_bit((shard_files($node, 't'))[0], 1);
@calls = calls_of(q{SELECT dpics_adopt('d3'); SELECT dpics_repair('t')});
cmp_ok(scalar(grep { $_->[0] eq 'write' } @calls), '>=', 2, 'repair writes');
is_deeply(unsynced(@calls), [], 'and leaves nothing unsynced');

my ($shard) = files_of($node, 't');
unlink $shard;
set_faults('fail sync ' . EIO . ' /dpics/');
is(repair_status($node), 'degraded', 'a repair that cannot sync has not helped');
is_deeply([ glob dirname($shard) . '/*' ], [], 'and puts no file in place');
set_faults();
repair_status($node);

# A patch whose sync fails leaves a file that reads well, and is not durable.
flip_bit($shard, 1);
set_faults('fail sync ' . EIO . ' /dpics/');
is(repair_status($node), 'degraded', 'nor has a patch without its sync');
is(repair_status($node), 'degraded', 'nor has the next, which finds the blocks right');
my %synced = map { $_->[1] => 1 } grep { $_->[0] eq 'sync' } calls_of(q{SELECT dpics_repair('t')});
is_deeply(
	[ table_status($node), @synced{ $shard, dirname($shard) } ],
	[ 'healthy|2', 1, 1 ],
	'the damage is forgotten once the file is synced');

# Neither the checkpointer nor recovery may be stopped by these.
my %faults = (
	'full' => [ map { "fail $_ " . ENOSPC } qw(mkdir write) ],
	'read-only' => [ map { "fail $_ " . EROFS } qw(mkdir create write unlink) ],
	'returning EIO' => [ map { "fail $_ " . EIO } qw(create read write sync unlink) ],
	'failing to sync' => [ map { "fail $_ " . EIO } qw(start_sync sync) ]);

sub break_disks
{
	my ($fault, @tablespaces) = @_;
	my @rules;

	for my $disk (map { on_disk($node, $_) } @tablespaces)
	{
		push @rules, map { "$_ $disk" } @{ $faults{$fault} };
	}
	return set_faults(@rules);
}

for my $fault (sort keys %faults)
{
	# Recovery syncs the whole data directory if fsync is on, which takes long.
	set_and_reload($node, 'fsync', $fault eq 'failing to sync' ? 'on' : 'off');
	break_disks($fault, 'd2', 'd6');
	like(
		messages($node, load_sql(2000) . 'CHECKPOINT;'),
		qr/\AWARNING:  writing table "t" ran degraded\n.*"d2" \(.*"d6" \(.*\nHINT: .*\z/,
		"two disks $fault: a write warns, and a checkpoint works");
	is(repair_status($node), 'degraded', 'repair says that it could not help');
	$node->safe_psql('postgres', load_sql(2000));
	set_and_reload($node, 'fsync', 'off');
	$node->stop('immediate');
	$node->start;
	same_rows($node, 't', 'twin', 'the server recovers, and the rows are right');

	set_and_reload($node, 'fsync', 'on') if $fault eq 'failing to sync';
	break_disks($fault, 'd1', 'd2', 'd6');
	is( sql_state($node, load_sql(2000)),
		$fault eq 'full' ? '53100' : '58030',
		'with a third, the write fails');
	set_faults();
	is(table_status($node), 'degraded|0', 'mended disks are known to be behind');
	is(repair_status($node), 'healthy', 'until repair');
}
set_and_reload($node, 'fsync', 'off');
same_rows($node, 't', 'twin', 'the failed writes added no row');
is_deeply([ tablespace_files($node) ], [ files_of($node, 't') ], 'and no file');
is( $node->safe_psql(
		'postgres', q{
		SELECT string_agg(tablespace, ',' ORDER BY tablespace) FROM dpics_tablespaces
		WHERE write_errors > 0}),
	'd1,d2,d6',
	'write errors are counted where they were');

# Redo must not spoil the files that are there, whatever becomes of its writes.
$node->safe_psql('postgres', 'CHECKPOINT;' . load_sql(2000));
my $before = file_checksums(tablespace_files($node));
break_disks('read-only', map { "d$_" } 1 .. 6);
$node->stop('immediate');
$node->start;
is_deeply(file_checksums(tablespace_files($node)), $before, 'redo on read-only disks harms no file');
is(table_status($node), 'healthy|2', 'and finds no damage');

# A hung mount: no call may reach it, in sessions, after commit, or in redo.
set_faults();
$node->safe_psql('postgres', 'ALTER TABLESPACE d1 RENAME TO "Hung, one"');
set_and_reload($node, 'dpics.offline_tablespaces', '"Hung, one", d4');
set_faults(map { 'trace any 0 ' . on_disk($node, $_) } 'd1', 'd4');
like(messages($node, load_sql(2000)), qr/"Hung, one" \(offline\) and "d4" \(offline\)/,
	'writes pass offline tablespaces by');
$node->safe_psql('postgres', load_sql(2000) . "BEGIN; @{[ load_sql(10) ]} ROLLBACK; VACUUM t");
is(sql_state($node, 'VACUUM FULL t'), '58030', 'a rewrite is refused');
is(repair_status($node), 'degraded', 'repair passes them by');
$node->stop('immediate');
$node->start;
same_rows($node, 't', 'twin', 'and reads');
is_deeply([ traced_calls() ], [], 'nothing has touched them, not even redo');
is(sql_state($node, q{SELECT dpics_adopt('d4')}), '55000', 'an offline tablespace is not adopted');
is(sql_state($node, q{ALTER SYSTEM SET dpics.offline_tablespaces = 'd1,,'}),
	'22023', 'a malformed list is refused');
set_faults();
set_and_reload($node, 'dpics.offline_tablespaces', '');
is(repair_status($node), 'healthy', 'back online, they are filled in');

unlike(slurp_file($node->logfile), qr/PANIC|terminated by signal/, 'nothing has crashed');

done_testing();
