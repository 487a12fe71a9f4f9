# PostgreSQL's own ways to copy and recover a cluster need no step for the labels.
use strict;
use warnings;

use Dpics::Audit qw(answer configure);
use Dpics::Faults qw(eventually);
use Dpics::Ledger qw(:all);
use Dpics::States qw(:all);
use Dpics::Test qw(:all);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::RecursiveCopy;
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

# Repair would hide a disk that is wrongly taken to be behind.
my $main = new_node(
	'main',
	tablespaces => 3,
	init => { allows_streaming => 1, has_archiving => 1, extra => [ '--data-checksums', '--wal-segsize=1' ] },
	conf => "autovacuum = off\ndpics.auto_repair = off\nwal_keep_size = 1GB");
my @disks = qw(d1 d2 d3);
my $copies = PostgreSQL::Test::Utils::tempdir_short();
create_ledger($main);

sub condition
{
	my ($node) = @_;

	return join ' ', states($node), alerts($node) || 'no alert',
	  scalar answer($node, q{SELECT count(*) FROM dpics_verify('ledger')});
}

# One test, that no disk is doubted, no shard is bad or parked, and the rows are right.
sub in_order
{
	my ($node, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(condition($node) . ' ' . table_digest($node, 'ledger'),
		'ok ok ok no alert 0 ' . table_digest($node, 'twin'), $name);
}

sub crash
{
	my ($node) = @_;

	$node->stop('immediate');
	return $node->start;
}

sub opens
{
	my ($node, @conf) = @_;

	$node->append_conf('postgresql.conf', join "\n", 'archive_mode = off', @conf);
	$node->start;
	$node->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()') or die "recovery goes on\n";
	return;
}

sub archive_wal
{
	my ($node) = @_;
	my $file = answer($node, 'SELECT pg_walfile_name(pg_switch_wal() - 1)');
	my $path = $node->archive_dir . "/$file";

	$node->poll_query_until('postgres',
		"SELECT (pg_stat_file('$path', true)).size = pg_size_bytes(current_setting('wal_segment_size'))")
	  or die "WAL is not archived\n";
	return;
}

# Copies of files, as a backup program makes them.
sub copy_disks
{
	my ($from, $name) = @_;

	mkdir "$copies/$name" or die "could not make a folder: $!\n";
	copy_tree(readlink, "$copies/$name/" . s{.*/}{}r) for glob $from->data_dir . '/pg_tblspc/*';
	return;
}

# A server, not yet started, whose links lead to the disks that copy_disks() makes for that name.
sub copy_data_directory
{
	my ($from, $name) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	PostgreSQL::Test::RecursiveCopy::copypath($from->data_dir, $node->data_dir,
		filterfn => sub { $_[0] !~ m{^(pg_tblspc/|postmaster\.pid)} });
	chmod 0700, $node->data_dir;
	symlink "$copies/$name/" . s{.*/}{}r, $node->data_dir . '/pg_tblspc/' . s{.*/}{}r
	  for glob $from->data_dir . '/pg_tblspc/*';
	$node->append_conf('postgresql.conf', 'port = ' . $node->port);
	return $node;
}

# low_level_backup(CODE): the code makes the copy, and returns its node.
sub low_level_backup
{
	my ($code) = @_;
	my $session = $main->background_psql('postgres');

	$session->query_safe(q{SET client_min_messages = warning; SELECT pg_backup_start('test', true)});
	my $node = $code->();
	append_to_file($node->data_dir . '/backup_label',
		$session->query_safe('SELECT labelfile FROM pg_backup_stop(false)') . "\n");
	$session->quit;
	archive_wal($main);
	remove_tree($node->data_dir . '/pg_wal', { keep_root => 1 });
	$node->enable_restoring($main, 0);
	return $node;
}

# A backup whose labels are later than its data directory.
sub backup_with_later_labels
{
	my ($name) = @_;

	return low_level_backup(
		sub {
			my $node = copy_data_directory($main, $name);

			change_ledger($main);
			copy_disks($main, $name);
			return $node;
		});
}

# Crashes
change_ledger($main);
crash($main);
in_order($main, 'after a crash');
answer($main, 'SELECT change(); VACUUM FULL ledger');
crash($main);
crash($main);
in_order($main, 'after two in a row, with removals to replay');

# A cold copy of everything
$main->stop;
copy_disks($main, 'cold');
my $cold = copy_data_directory($main, 'cold');
my $before = disk_contents($main, @disks);
command_ok([ 'pg_checksums', '--no-sync', $_, $main->data_dir ], "pg_checksums $_")
  for qw(--check --disable --enable);
is(scalar(grep { m{/label$} } keys %$before), 3, 'with a label on each disk');
is_deeply(disk_contents($main, @disks), $before, 'which it leaves as it was');
$main->start;
opens($cold);
in_order($cold, 'a cold copy');
change_ledger($_) for $cold, $main;
in_order($cold, 'it goes its own way');
in_order($main, 'and so does the original');
$cold->stop('immediate');

# pg_basebackup copies the disks before the data directory.
my $busy;
during_load(
	$main,
	sub {
		$main->backup('verified',
			backup_options => [ map { '-T' . tablespace_dir($main, $_) . "=$copies/$_" } @disks ]);
		$busy = new_copy($main, 'busy');
	});
my @verify = ('pg_verifybackup', $main->backup_dir . '/verified');
command_ok(\@verify, 'pg_verifybackup accepts a backup with labels');
flip_bit((glob "$copies/d3/PG_*/dpics/label")[0], 0);
command_fails_like(\@verify, qr{checksum mismatch for file "pg_tblspc/.*/dpics/label"}, 'and covers them');
opens($busy);
in_order($busy, 'a base backup taken during writes');
$busy->stop('immediate');

# In an archive, a file stands for the links, which recovery makes.
my $mapped = backup_with_later_labels('mapped');
for my $link (glob $mapped->data_dir . '/pg_tblspc/*')
{
	append_to_file($mapped->data_dir . '/tablespace_map', $link =~ s{.*/}{}r . ' ' . readlink($link) . "\n");
	unlink $link or die "could not remove $link: $!\n";
}
opens($mapped);
in_order($mapped, 'a backup with a tablespace_map');
$mapped->stop('immediate');

# Nothing makes up for a repair that comes after a file was copied.
my ($shard) = shard_files($main, 'ledger', q{tablespace = 'd1'});
my $d1 = answer($main, q{SELECT oid FROM pg_tablespace WHERE spcname = 'd1'});
my $stamp = q{
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE passing USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS SELECT 1;};
flip_bit($shard, 0);
my $repaired = low_level_backup(
	sub {
		copy_disks($main, 'repaired');
		answer($main, q{SELECT dpics_repair('ledger')});
		my $node = copy_data_directory($main, 'repaired');
		my ($label) = glob $node->data_dir . "/pg_tblspc/$d1/PG_*/dpics/label";

		answer($main, $stamp);
		system_or_bail('cp', label_file($main, 'd1'), $label);
		return $node;
	});
opens($repaired);
like(states($repaired), qr/^damaged /, 'a disk that was repaired during the backup is checked, whatever its label');
$repaired->stop('immediate');

answer($main, 'DROP TABLE passing');
my $next = backup_with_later_labels('next');
opens($next);
in_order($next, 'the next backup is trusted again');
$next->stop('immediate');

# Other programs copy in any order.  This one is restored to a point in time.
my $past = low_level_backup(
	sub {
		copy_disks($main, 'past');
		change_ledger($main);
		return copy_data_directory($main, 'past');
	});
change_ledger($main);
my $digest = table_digest($main, 'ledger');
answer($main, q{SELECT pg_create_restore_point('wanted'); SELECT change(); VACUUM FULL ledger});
archive_wal($main);
opens($past, "recovery_target_name = 'wanted'", 'recovery_target_action = promote');
is(table_digest($past, 'ledger'), $digest, 'a restore stops at its target');
in_order($past, 'from a backup whose labels are earlier than its data directory');
$past->stop('immediate');

my $restored = backup_with_later_labels('restored');
opens($restored, 'recovery_target = immediate', 'recovery_target_action = promote');
in_order($restored, 'and from one whose labels are later');
crash($restored);
in_order($restored, 'which then crashes before its first write');

my $heir = PostgreSQL::Test::Cluster->new('heir');
$restored->backup('heir', backup_options => [ map { "-T$_=$_.heir" } glob "$copies/restored/*" ]);
move($restored->backup_dir . '/heir', $heir->data_dir);
opens($heir, 'port = ' . $heir->port);
in_order($heir, 'a base backup of it, taken before its first write');
$heir->stop('immediate');

$restored->stop;
unlink $restored->data_dir . '/dpics/labels' or die "could not remove the notes: $!\n";
$restored->start;
is(states($restored), 'damaged damaged damaged', 'without its notes, it doubts its disks and still owns them');
$restored->stop('immediate');

# Disks that do not belong to the backup
copy_disks($main, 'stale');
change_ledger($main);
my $stale = low_level_backup(sub { copy_data_directory($main, 'stale') });
opens($stale);
is(states($stale) . ' ' . alerts($stale), 'damaged damaged damaged ledger|lost|0',
	'a restore onto disks from before its backup knows them to be behind');
$stale->stop('immediate');

my $early = low_level_backup(sub { copy_data_directory($main, 'early') });
change_ledger($main);
copy_disks($main, 'early');
$before = file_checksums(glob "$copies/early/*/PG_*/dpics/{label,*/*/*}");
opens($early, 'recovery_target = immediate', 'recovery_target_action = promote');
is(states($early), 'ahead ahead ahead', 'one onto disks from after its target knows them to be ahead');
answer($early, 'DROP TABLE ledger; SELECT dpics_sweep()');
is_deeply(file_checksums(keys %$before), $before, 'and removes nothing from them');
$early->stop('immediate');

# A standby
my $standby = new_standby($main, 'standby');
in_order($standby, 'a new standby');
answer($main, 'SELECT change(); VACUUM FULL ledger; SELECT change()');
$main->wait_for_catchup($standby);
in_order($standby, 'one that has replayed writes and removals');
crash($standby);
$main->wait_for_catchup($standby);
in_order($standby, 'and replays them again after a crash');
save_disks($standby, 'old', 'd2');
change_ledger($main);
$main->wait_for_catchup($standby);
restore_disks($standby, 'old', 'd2');
is(states($standby), 'ok damaged ok', 'it notices a disk that goes back in time');
answer($standby, q{SELECT dpics_repair('ledger')});
my $cascade = new_standby($standby, 'cascade');
in_order($cascade, 'a base backup of a standby');

# Promotion.  The last backup of the old timeline is followed by no write on it.
my $spanning = backup_with_later_labels('spanning');
$main->wait_for_catchup($standby);
$standby->promote;
in_order($standby, 'a promoted standby');
change_ledger($standby);
$standby->wait_for_catchup($cascade);
in_order($cascade, 'and the standby that follows it');
$cascade->stop('immediate');

$spanning->enable_streaming($standby);
unlink $spanning->data_dir . '/recovery.signal';
copy_tree($_, $spanning->data_dir . '/pg_wal') for glob $standby->data_dir . '/pg_wal/*.history';
$spanning->append_conf('postgresql.conf', "archive_mode = off\nhot_standby = off");
$spanning->start;
$standby->wait_for_catchup($spanning);
$spanning->promote;
like(states($spanning), qr/^((ok|damaged) ?){3}$/, 'a restore that crosses to a later timeline owns its disks');
configure($spanning, 'dpics.auto_repair = on');
eventually(sub { alerts($spanning) eq '' }, 'any doubt about them ends unasked');
in_order($spanning, 'and rightly');
$spanning->stop('immediate');

# The old primary has gone on, and is rewound while the new one writes.
answer($main, 'SELECT change(); VACUUM FULL ledger; SELECT change()');
$main->stop;
answer($standby, 'CHECKPOINT');
my @rewind = (qw(pg_rewind --no-sync -D), $main->data_dir, '--source-server', $standby->connstr('postgres'));
during_load($standby, sub { command_ok(\@rewind, 'pg_rewind') });
$main->append_conf('postgresql.conf', "archive_mode = off\nport = " . $main->port);
$main->enable_streaming($standby);
$main->start;
$standby->wait_for_catchup($main);
in_order($main, 'the rewound primary');
change_ledger($standby);
$standby->wait_for_catchup($main);
$standby->stop;
$main->promote;
change_ledger($main);
in_order($main, 'it takes over again');

# The labels still do their work after all this.
$main->stop;
swap_disks(map { tablespace_dir($_, 'd1') } $main, $standby);
$_->start for $main, $standby;
is(states($standby), 'ahead ok ok', 'a disk of the other server is ahead');
is(states($main), 'ahead ok ok', 'on both sides');

done_testing();
