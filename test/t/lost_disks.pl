# Tablespaces that are gone, offline or blank: up to t of them, and more.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $node = new_node(
	'main',
	conf => "dpics.auto_repair = off\ndpics.direct_write_threshold = 0\nautovacuum = off");
create_twins($node, "compression = 'none'");
$node->safe_psql('postgres', load_sql(6000) x 3 . 'CREATE INDEX ON t (id)');
my $digest = table_digest($node, 'twin');
my $scan = 'SELECT max(note) FROM t;';

is(scalar(tablespace_files($node)), 18, 'three stripes make 18 files');
is(scalar(grep { slurp_file($_) =~ /secret/ } tablespace_files($node)),
	0, 'which hold no plain text, even without compression');
is(scalar(grep { m{/PG_[^/]*/.*[.]} } tablespace_files($node)), 0, 'and have no dot in their path');
is(messages($node, $scan), '', 'a healthy scan says nothing');

for my $first (1 .. 5)
{
	for my $second ($first + 1 .. 6)
	{
		take_away($node, "d$first", "d$second");
		is(table_digest($node, 't'), $digest, "the rows are right without d$first and d$second");
		bring_back($node, "d$first", "d$second");
	}
}
is(table_status($node), 'healthy|2', 'disks that missed no write come back healthy');

take_away($node, 'd1', 'd3');
like(
	messages($node, $scan), qr/\A
	WARNING:\ \ reading\ table\ "t"\ ran\ degraded\n
	DETAIL:\ \ Blocks\ of\ stripe\ 1\ on\ tablespaces?\ "d1".*\n
	HINT:\ .*dpics_repair\('t'\)[.]\z/x, 'a degraded scan warns once');
is(scalar(() = messages($node, "BEGIN; $scan $scan COMMIT") =~ /ran degraded/g),
	2, 'once for each statement');
my $parallel = q{
	SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
	SET parallel_leader_participation = off;};
like(
	$node->safe_psql('postgres', "$parallel EXPLAIN ANALYZE $scan"),
	qr/Workers Launched: 2/,
	'with two workers');
is(scalar(() = messages($node, "$parallel $scan") =~ /ran degraded/g), 1, 'still once');
is( $node->safe_psql(
		'postgres', q{
		SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_seqscan = off;
		SELECT count(*) FROM twin JOIN t USING (id, note) WHERE id % 100 = 0}),
	180,
	'lookups decode too');

# One more than t.
take_away($node, 'd6');
like(
	messages($node, $scan), qr/\A
	ERROR:\ \ rows\ of\ table\ "t"\ cannot\ be\ rebuilt\n
	DETAIL:\ \ Stripe\ 1\ needs\ 4\ good\ blocks\ in\ block\ row\ \d+\ and\ has\ 3;
	\ tablespaces\ "d1",\ "d3"\ and\ "d6"\ failed[.]\n
	HINT:\ \ Bring\ one\ of\ them\ back,\ then\ run\ SELECT\ dpics_repair\('t'\)[.]\z/x,
	'three gone: the error names table, stripe and tablespaces');
is(sql_state($node, $scan), 'XX001', 'with its SQLSTATE');
my $before = file_checksums(tablespace_files($node, qw(d2 d4 d5)));
like(
	messages($node, load_sql(100)),
	qr/ERROR:  could not write a stripe of table "t"\n.*needs 4 .* has 3; .*"d6" \(missing\)/,
	'a write fails');
is(repair_status($node), 'lost', 'repair can do nothing');
$node->psql('postgres', $_) for 'VACUUM t', q{SELECT dpics_seal('t')}, 'VACUUM FULL t';
$node->safe_psql('postgres', 'CHECKPOINT');
$node->stop('immediate');
$node->start;
is(table_digest($node, 'twin'), $digest, 'the server recovers, and other tables work');
is_deeply(file_checksums(tablespace_files($node, qw(d2 d4 d5))),
	$before, 'no file has changed meanwhile');
bring_back($node, qw(d1 d3 d6));
is(table_digest($node, 't'), $digest, 'when the disks return, all is there');
is(table_status($node), 'healthy|2', 'and healthy');

# One session, whose caches and descriptors must not hide a change.
my $d1 = tablespace_dir($node, 'd1');
is( scalar(
		() = messages($node, "BEGIN; $scan\n\\! mv $d1 $d1.away\n$scan\n\\! mv $d1.away $d1\n$scan")
		  =~ /ran degraded/g),
	1,
	'each statement sees the disks as they are');
unlike(
	$node->safe_psql(
		'postgres', qq{
		SELECT pg_backend_pid() AS pid \\gset
		\\setenv PID :pid
		$scan
		\\! ls -l /proc/\$PID/fd/ || echo PG_}),
	qr/PG_/,
	'an idle session holds no shard open');

# Writes that disks miss, before a checkpoint and after it.
take_away($node, 'd2', 'd5');
like(
	messages($node, load_sql(3000)),
	qr/\AWARNING:  writing table "t" ran degraded\n.*has 4 of its 6 shards; .*"d2" \(missing\)/,
	'a write to l tablespaces warns');
$node->safe_psql('postgres', 'CHECKPOINT;' . load_sql(3000));
$node->stop('immediate');
$node->start;
same_rows($node, 't', 'twin', 'recovery works without two disks');
bring_back($node, 'd2', 'd5');
is(table_status($node), 'degraded|0', 'returned disks are known to be behind');
$node->restart;
is( $node->safe_psql('postgres',
		q{SELECT damaged_stripes FROM dpics_tables WHERE relid = 't'::regclass}),
	2,
	'by both stripes, also after a restart');
is(repair_status($node), 'healthy', 'repair fills them in');
is(table_status($node), 'healthy|2', 'and that is known');

# A volume that fell off its mount point.
$before = file_checksums(tablespace_files($node, 'd4'));
wipe($node, 'd4');
$node->safe_psql('postgres', load_sql(10));
is(repair_status($node), 'degraded', 'repair does not take a blank disk unasked');
$node->stop('immediate');
$node->start;
is_deeply([ glob tablespace_dir($node, 'd4') . '/*' ], [], 'nor do writes and redo');
$node->safe_psql('postgres', q{SELECT dpics_adopt('d4')});
$node->stop('immediate');
$node->start;
is(table_status($node), 'degraded|1', 'an adopted disk is not called healthy, even after a crash');
is(repair_status($node), 'healthy', 'until repair has filled it');
is_deeply(file_checksums(keys %$before), $before, 'byte for byte');
is(table_status($node), 'healthy|2', 'which is known');

# Knowledge that is itself damaged.
$node->stop;
append_to_file($node->data_dir . '/dpics/health', 'x');
$node->start;
unlike(table_status($node), qr/healthy/, 'without its record of damage, the server trusts no shard');
is(repair_status($node) . ' ' . table_status($node), 'healthy healthy|2', 'until it has checked');

# Files are removed on the disks that are there, and stay on the others.
take_away($node, qw(d1 d2 d3));
is(messages($node, 'DROP TABLE t'), '', 'a lost table can be dropped');
is_deeply([ tablespace_files($node, qw(d4 d5 d6)) ], [], 'its files go');
bring_back($node, qw(d1 d2 d3));
is($node->safe_psql('postgres', 'SELECT dpics_sweep()'), 18, 'those of the returned disks are orphans');
is_deeply([ tablespace_files($node) ], [], 'which a sweep takes');

done_testing();
