# What is found on, or written to, a disk that only stands in for the real one proves nothing.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::States qw(copy_tree swap_disks);
use Dpics::Test qw(:all);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

local %ENV = (%ENV, fault_environment());
my $node = new_node(
	'main',
	tablespaces => 9,
	init => { allows_streaming => 1 },
	conf => join "\n",
	'dpics.auto_repair = off', 'dpics.direct_write_threshold = 0',
	'autovacuum = off', 'wal_keep_size = 1GB');
create_twins($node);
$node->safe_psql('postgres', load_sql(3000));

# Put copies of another server's disks in the place of this one's, until put_back().
sub borrow
{
	my ($server, $lender, @tablespaces) = @_;

	take_away($server, @tablespaces);
	copy_tree(tablespace_dir($lender, $_), tablespace_dir($server, $_)) for @tablespaces;
	return;
}

sub put_back
{
	my ($server, @tablespaces) = @_;

	remove_tree(tablespace_dir($server, $_)) for @tablespaces;
	return bring_back($server, @tablespaces);
}

sub states
{
	my ($server, $state) = @_;

	return $server->safe_psql('postgres',
		"SELECT string_agg(tablespace, ',' ORDER BY tablespace) FROM dpics_tablespaces
		 WHERE state = '$state'");
}

# Redo finds the right bytes, on the primary's disks.
my $standby = new_standby($node, 'standby');
$node->safe_psql('postgres', load_sql(3000));
$node->wait_for_catchup($standby);
$standby->stop;
$node->safe_psql('postgres', load_sql(3000));
borrow($standby, $node, qw(d1 d2 d3));
$standby->start;
$node->wait_for_catchup($standby);
is(states($standby, 'ahead'), 'd1,d2,d3', "a standby finds its primary's disks ahead");
put_back($standby, qw(d1 d2 d3));
same_rows($standby, 't', 'twin', 'and has kept the stripe without them');
is(table_status($standby), 'degraded|0', 'which its own disks are known to lack');
is(repair_status($standby), 'healthy', 'until they are repaired');
$standby->stop;

# A check passes, on the standby's disk.
my ($shard) = shard_files($node, 't');
flip_bit($shard, 1);
$node->safe_psql('postgres', q{SELECT FROM dpics_verify('t')});
borrow($node, $standby, 'd1');
repair_status($node);
put_back($node, 'd1');
is(table_status($node), 'degraded|1', "a check of another's disk clears no damage");

# The backup has the bad block, and the label and the records from after its repair.
my $copies = PostgreSQL::Test::Utils::tempdir_short();
my $session = $node->background_psql('postgres');
$session->query_safe(q{DO $$ DECLARE start pg_lsn; BEGIN start := pg_backup_start('b', true); END $$});
system_or_bail('cp', '-a', $shard, "$copies/shard");
is(repair_status($node), 'healthy', 'a repair works during a backup');
my $restored = new_copy($node, 'restored');
my $relative = substr $shard, length $node->data_dir;
system_or_bail('cp', "$copies/shard", $restored->data_dir . $relative);
$restored->start;
is(states($restored, 'damaged'), 'd1', 'but the restored server does not trust that disk');
$restored->stop;

take_away($node, 'd6');
$node->psql('postgres', load_sql(3000));
bring_back($node, 'd6');
is(repair_status($node), 'degraded', 'a shard stays parked during a backup that a procedure began');
$session->quit;
eventually(sub { repair_status($node) eq 'healthy' }, 'and goes home afterwards');

# A new standby is given the disks of the old one.
my $successor = new_copy($node, 'successor', has_streaming => 1);
borrow($successor, $standby, 'd4');
overwrite_block((glob tablespace_dir($successor, 'd4') . '/PG_*/dpics/*/*/*')[0], 1);
$successor->start;
is( $successor->safe_psql('postgres',
		q{SELECT state, bad_shards FROM dpics_tablespaces WHERE tablespace = 'd4'}),
	'damaged|4',
	'every shard on a disk from before the backup is suspect');
$successor->stop;

# Three disks are replaced by their copies while the drafts of a rewrite are open.
my $folder = on_disk($node, 'd6') . '/'
  . $node->safe_psql('postgres', q{SELECT oid FROM pg_database WHERE datname = 'postgres'});
$session = $node->background_psql('postgres', on_error_stop => 0);
set_faults("trace write 0 $folder", "delay write 600000 $folder");
$session->query_until(qr/begun/, "\\echo begun\nVACUUM FULL t;\n");
my $calls = 0;
eventually(sub { $calls += traced_calls() }, 'a rewrite begins to write');
set_faults();
for my $disk (map { tablespace_dir($node, $_) } qw(d1 d2 d3))
{
	copy_tree($disk, "$disk.other");
	swap_disks($disk, "$disk.other");
}
$node->reload;
is(scalar $session->query('\echo :LAST_ERROR_SQLSTATE'), '58030', 'and fails, with its files on the old disks');
$session->quit;
same_rows($node, 't', 'twin', 'the old stripes are kept');

# Disks without labels, of two tables that share none.
$node->safe_psql('postgres',
	q{CREATE TABLE u USING dpics WITH (tablespaces = 'd7,d8,d9', parity = 1) AS TABLE twin});
$node->stop;
unlink glob(tablespace_dir($node, '*') . '/PG_*/dpics/label'), $node->data_dir . '/dpics/labels';
my ($d4, $d7) = map { tablespace_dir($node, $_) } qw(d4 d7);
swap_disks($d4, $d7);
$node->start;
$node->safe_psql('postgres', 'SELECT dpics_sweep()');
is(states($node, 'foreign'), 'd4,d7', 'swapped disks are known by their shards');
swap_disks($d4, $d7);
is(repair_status($node), 'healthy', 'and are in order once they are swapped back');

done_testing();
