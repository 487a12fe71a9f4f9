# pg_basebackup, pg_verifybackup, point-in-time recovery, pg_checksums and wal_level = minimal.
use strict;
use warnings;
use Dpics::Ledger qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $node = new_node(
	'main',
	tablespaces => 3,
	init => { allows_streaming => 1, has_archiving => 1, extra => [ '--data-checksums', '--wal-segsize=1' ] },
	conf => 'autovacuum = off');
create_ledger($node);

# Shards in pg_default lie among the files that the tools take for relations.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE home USING dpics WITH (tablespaces = 'pg_default,d3', parity = 1) AS TABLE twin;
	SELECT dpics_seal('home')});

# Base backups, while shard files come and go
my ($copy, $past);
my $disks = PostgreSQL::Test::Utils::tempdir_short();
during_load(
	$node,
	sub {
		$node->backup('verified',
			backup_options => [ map { '-T' . tablespace_dir($node, $_) . "=$disks/$_" } qw(d1 d2 d3) ]);
		$past = new_copy($node, 'past', has_restoring => 1, standby => 0);
		$copy = new_copy($node, 'copy');
	});
$copy->start;
ledger_is_whole($copy, 'a backup taken during a load');
is($copy->safe_psql('postgres', q{SELECT count(*) FROM dpics_verify('home')}),
	0, 'it has the shards in pg_default too');
$copy->stop('immediate');

my @verify = ('pg_verifybackup', $node->backup_dir . '/verified');
command_ok(\@verify, 'pg_verifybackup accepts the shards and their WAL');
flip_bit((glob "$disks/d3/PG_*/dpics/*/*/*")[0], 0);
command_fails_like(\@verify, qr/checksum mismatch for file "pg_tblspc/, 'and covers them');

# A backup that lacks a disk
take_away($node, 'd1');
my $short = new_copy($node, 'short');
bring_back($node, 'd1');
$short->append_conf('postgresql.conf', 'dpics.auto_repair = off');
$short->start;
is($short->safe_psql('postgres', q{SELECT status FROM dpics_tables WHERE relname = 'ledger'}),
	'degraded', 'a backup taken while a disk is away is known to be degraded');
$short->safe_psql('postgres', q{SELECT dpics_adopt('d1'); SELECT dpics_repair('ledger')});
ledger_is_whole($short, 'once it is repaired');
$short->stop('immediate');

# Recovery to a point after the backup, and before the table was emptied
change_ledger($node);
my $digest = table_digest($node, 'ledger');
$node->safe_psql(
	'postgres', q{
	SELECT pg_create_restore_point('before');
	TRUNCATE ledger, twin;
	SELECT change();
	SELECT pg_switch_wal()});
$node->stop;
$past->append_conf('postgresql.conf',
	"recovery_target_name = 'before'\nrecovery_target_action = promote\narchive_mode = off");
$past->start;
ok($past->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()'), 'recovery ends');
is(table_digest($past, 'ledger'), $digest, 'with the rows of that moment');
change_ledger($past);
ledger_is_whole($past, 'on the new timeline');
$past->stop('immediate');

# pg_checksums
my $before = file_checksums(tablespace_files($node));
command_ok([ 'pg_checksums', '--no-sync', $_, $node->data_dir ], "pg_checksums $_")
  for qw(--check --disable --enable --check);
is_deeply(file_checksums(tablespace_files($node)), $before, 'leaves the shards as they were');

# Without WAL for new storage, all must be on disk at commit.
$node->append_conf('postgresql.conf',
	"wal_level = minimal\nmax_wal_senders = 0\narchive_mode = off\nwal_skip_threshold = 0");
$node->start;
ledger_is_whole($node, 'after pg_checksums');
for my $sql (
	'SELECT change()',
	'BEGIN; TRUNCATE ledger, twin; SELECT change(); COMMIT',
	'BEGIN; SAVEPOINT s; TRUNCATE ledger; ROLLBACK TO s; SELECT change(); COMMIT',
	'VACUUM FULL ledger',
	q{BEGIN; DROP TABLE ledger;
	CREATE TABLE ledger USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS TABLE twin;
	SELECT change(), dpics_seal('ledger'); COMMIT})
{
	$node->safe_psql('postgres', $sql);
	$node->stop('immediate');
	$node->start;
	ledger_is_whole($node, 'wal_level minimal, a crash after ' . ($sql =~ s/\n.*//sr));
}

done_testing();
