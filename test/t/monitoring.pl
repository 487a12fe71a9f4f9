# The alert query and the exporter's query file, as a monitor's role runs them.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually);
use Dpics::Test qw(:all);
use HTTP::Tiny;
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

without_cache();

my $node = new_node('main', conf => 'dpics.auto_repair = off');
my $alert = slurp_file('monitoring/alert.sql');

make_table($node, 't');
answer($node, q{CREATE ROLE monitor LOGIN IN ROLE pg_monitor; CALL dpics_audit('t')});
ok(index(slurp_file('docs/operations.md'), $alert =~ s/^--.*\n//r) >= 0, 'the manual has the query');
is(scalar answer($node, "SET ROLE monitor; $alert"), '', 'no alert while all is well');

answer($node, 'CREATE INDEX on_shards ON t (id) TABLESPACE d1');
like(scalar answer($node, "SET ROLE monitor; $alert"), qr/^t\|healthy\|0\|/, 'one for an index among the shards');
answer($node, 'DROP INDEX on_shards');

take_away($node, 'd2');
like(scalar answer($node, "SET ROLE monitor; $alert"), qr/^t\|degraded\|1\|/, 'one for a lost disk');
answer($node, 'SET dpics.direct_write_threshold = 0; INSERT INTO t TABLE t_twin');

SKIP:
{
	my ($program) = grep { -x } map { "$_/prometheus-postgres-exporter" } split /:/, $ENV{PATH};
	skip 'prometheus-postgres-exporter is not in the PATH', 8 if !$program;

	my $address = '127.0.0.1:' . PostgreSQL::Test::Cluster::get_free_port();
	my $client = HTTP::Tiny->new(proxy => undef, http_proxy => undef, https_proxy => undef);
	local $ENV{DATA_SOURCE_NAME} = $node->connstr('postgres') . ' user=monitor sslmode=disable';
	my $exporter = IPC::Run::start(
		[
			$program, "--web.listen-address=$address", '--disable-default-metrics',
			'--disable-settings-metrics', '--extend.query-path=monitoring/postgres_exporter.yaml'
		]);
	my $response;

	eventually(sub { ($response = $client->get("http://$address/metrics"))->{success} },
		'the exporter answers');
	$exporter->kill_kill;

	my $metrics = $response->{content};
	like($metrics, qr/^dpics_table_can_lose\{.*relation="t".*\} 1$/m, 'can_lose');
	like($metrics, qr/^dpics_table_degraded\{.*relation="t".*\} 1$/m, 'degraded');
	like($metrics, qr/^dpics_tablespace_ok\{.*tablespace="d2"\} 0$/m, 'the missing tablespace');
	like($metrics, qr/^dpics_tablespace_parked_bytes\{.*tablespace="d2"\} [1-9]/m, 'its parked shard');
	like($metrics, qr/^dpics_tablespace_orphan_bytes\{.*tablespace="d1"\} 0$/m, 'no orphans');
	is(scalar(() = $metrics =~ /^dpics_/mg), 6 + 6 * 8, 'six metrics for the table, and eight for each tablespace');
	unlike($metrics, qr/^dpics_.* NaN$/m, 'all are numbers');
}

done_testing();
