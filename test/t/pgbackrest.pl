# pgBackRest takes full and incremental backups of dpics tables, and restores them.
use strict;
use warnings;
use Dpics::Ledger qw(:all);
use Dpics::Test qw(:all);
use File::Path qw(remove_tree);
use JSON::PP qw(decode_json);
use PostgreSQL::Test::Utils;
use Test::More;

# Debian 12 has pgBackRest 2.45, which knows no PostgreSQL after 15.
my ($server) = (run_command([ 'postgres', '--version' ]))[0] =~ /\) (\d+)/;
my ($release) = (run_command([ 'pgbackrest', 'version' ]))[0] =~ /([\d.]+)/;
plan skip_all => "pgBackRest $release is older than the server" if $server > 15 && $release < 2.55;

my $dir = PostgreSQL::Test::Utils::tempdir_short();
my @pgbackrest = ('pgbackrest', "--config=$dir/conf", '--stanza=main');
my $node = new_node(
	'main',
	tablespaces => 3,
	init => { allows_streaming => 1, extra => [ '--data-checksums', '--wal-segsize=1' ] },
	conf => "autovacuum = off\narchive_mode = on\narchive_command = '@pgbackrest archive-push %p'");

append_to_file(
	"$dir/conf",
	join "\n",
	'[global]',
	"repo1-path=$dir/repo",
	'repo1-retention-full=2',
	'repo1-bundle=y',
	"lock-path=$dir/lock",
	"spool-path=$dir/spool",
	'log-level-file=off',
	'compress-type=lz4',
	'start-fast=y',
	'[main]',
	'pg1-path=' . $node->data_dir,
	'pg1-socket-path=' . $node->host,
	'pg1-port=' . $node->port, '');

# pgBackRest warns of whatever it takes for a bad page.
sub pgbackrest
{
	my (@arguments) = @_;

	return command_checks_all([ @pgbackrest, @arguments ], 0, [qr/^$/], [qr/^$/], "@arguments");
}

# Without archiving, its new timeline stays out of the repository.
sub start_restored
{
	$node->append_conf('postgresql.conf', 'archive_mode = off');
	$node->start;
	return ok($node->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()'), 'recovery ends');
}

pgbackrest('stanza-create');
create_ledger($node);
pgbackrest('--type=full', 'backup');
my $first = table_digest($node, 'ledger');
change_ledger($node);
during_load($node, sub { pgbackrest('--type=incr', 'backup') });
change_ledger($node);
my $latest = table_digest($node, 'ledger');
$node->stop;

remove_tree($node->data_dir);
wipe($node, qw(d1 d2 d3));
pgbackrest('restore');
start_restored();
is(table_digest($node, 'ledger'), $latest, 'the last commit is back');
ledger_is_whole($node, 'restored onto blank disks');
$node->stop;

my $info = decode_json((run_command([ @pgbackrest, '--output=json', 'info' ]))[0]);
pgbackrest(qw(--delta --type=immediate --target-action=promote),
	"--set=$info->[0]{backup}[0]{label}", 'restore');
start_restored();
is(table_digest($node, 'ledger'), $first, 'a delta restore goes back to the full backup');
ledger_is_whole($node, 'restored over later files');
no_stray_shards($node, 'which are gone');
$node->stop;

done_testing();
