# Every kind of scan and recheck, and the tools that read a table's file, with rows on both sides
# of number 2^25, whose group would lie in the file's second segment, of 2^32, and near the last.

use strict;
use warnings;
use Dpics::Numbers qw(:all);
use Dpics::Test qw(:all sql);
use IPC::Run;
use Test::More;

my $node = new_counting_node('main', "autovacuum = off\nmax_parallel_workers_per_gather = 0");
my %start = (mid => 2**25 - 5000, high => 2**32 - 5000, top => (1 << 40) - 100_000);
my @tables = qw(mid high top);

sub add_rows
{
	my ($first, $last, @targets) = @_;

	return sql(
		join '',
		map { "INSERT INTO $_ SELECT n, n % 100, ARRAY[n % 7] FROM generate_series($first, $last) AS n;" }
		  @targets);
}

# A tablespace's settings outrank the session's.
sql(q{
	ALTER TABLESPACE d3 SET (effective_io_concurrency = 8, maintenance_io_concurrency = 8);
	CREATE TABLE twin (id int, k int, tags int[])});
sql("CREATE EXTENSION $_")
  for qw(amcheck pageinspect pg_freespacemap pg_prewarm pg_visibility pgstattuple tsm_system_rows tsm_system_time);
sql("CREATE TABLE $_ (LIKE twin) USING dpics TABLESPACE d3; CREATE UNIQUE INDEX ON $_ (id)") for @tables;

# Sealed rows at the low numbers; at the high ones sealed rows, stubs, dead and unsealed rows.
add_rows(1, 10_000, 'twin', @tables);
sql("VACUUM $_") for @tables;
skip_to($node, %start);
add_rows(10_001, 30_000, 'twin', @tables);
for my $table ('twin', @tables)
{
	sql(qq{
		VACUUM $table;
		UPDATE $table SET k = k + 1 WHERE id % 50 = 0;
		DELETE FROM $table WHERE id % 70 = 0});
}
add_rows(30_001, 30_500, 'twin', @tables);

my $digest = 'count(*), sum(id), sum(k)';
my $bitmap = 'SET enable_seqscan = off; SET enable_indexscan = off;';
my $plain = 'SET dpics.enable_scan = off;';
my $by_node = 'SET dpics.min_scan_rows = 0;';
my $by_index = 'SET enable_seqscan = off; SET enable_bitmapscan = off;';
my $parallel = q{
	SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
	SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0;};

# The query names its table as %s.  A visit to each unused group, or to each run of them that a
# worker takes, would show in the pages that it touches.
sub scan_agrees
{
	my ($table, $settings, $query, $plan, $pages) = @_;
	my $ours = $query =~ s/%s/$table/gr;
	my $explained = sql("$settings EXPLAIN (ANALYZE, BUFFERS) $ours");
	my ($hits) = $explained =~ /Buffers: shared hit=(\d+)/;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($explained, $plan, "$table: the plan has $plan");
	is(sql("$settings $ours"), sql($query =~ s/%s/twin/gr), 'and gives the rows of a heap');
	return cmp_ok($hits, '<', $pages // 50_000, 'and passes over the unused numbers');
}

# One session updates a row; the statement waits for it, and then must check the new version.
sub after_waiting
{
	my ($table, $statement) = @_;
	my ($out, $err) = ('', '');

	sql("BEGIN; UPDATE $table SET k = k + 1 WHERE id = 20001; PREPARE TRANSACTION 'first'");
	my $waiter = IPC::Run::start(
		[ 'psql', '-XAtq', '-d', $node->connstr('postgres'), '-c', $bitmap, '-c', $statement =~ s/%s/$table/gr ],
		'>', \$out, '2>', \$err);
	$node->poll_query_until('postgres', 'SELECT count(*) > 0 FROM pg_locks WHERE NOT granted')
	  or BAIL_OUT('the statement does not wait');
	sql(q{COMMIT PREPARED 'first'});
	$waiter->finish;
	return $out . $err;
}

for my $table (@tables)
{
	my $group = int($start{$table} / 256);

	is(sql("SELECT ctid FROM $table WHERE id = 10001"),
		sprintf('(%d,%d)', $group, $start{$table} % 256 + 1), "$table has high numbers");
	sql(qq{
		$parallel SET maintenance_work_mem = '256MB';
		CREATE INDEX ${table}_k ON $table (k);
		CREATE INDEX CONCURRENTLY ${table}_hash ON $table USING hash ((id + 1));
		CREATE INDEX ON $table USING gin (tags);
		CREATE INDEX ON $table USING gist (point(id, id));
		CREATE INDEX ON $table USING spgist (int4range(id, id + 1));
		ANALYZE $table});
	is(sql_state($node, "SELECT bt_index_parent_check('${table}_k', true)"), '00000', 'a parallel build is whole');

	scan_agrees($table, $plain, "SELECT $digest FROM %s", qr/Seq Scan/);
	scan_agrees($table, "$plain $parallel", "SELECT $digest FROM %s", qr/Parallel Seq Scan/);
	scan_agrees($table, $by_node, "SELECT $digest FROM %s", qr/dpics scan/);
	scan_agrees($table, "$by_node $parallel", "SELECT $digest FROM %s", qr/Parallel Custom Scan/);
	scan_agrees($table, $by_index, "SELECT $digest FROM %s WHERE id BETWEEN 14000 AND 16000", qr/Index Scan/);
	scan_agrees($table, $by_index, 'SELECT sum(k) FROM %s WHERE k = 1', qr/Index Only Scan/);
	scan_agrees($table, $bitmap, "SELECT $digest FROM %s WHERE k < 20", qr/Heap Blocks: exact/);
	scan_agrees($table, "$bitmap $parallel", "SELECT $digest FROM %s WHERE k < 20", qr/Parallel Bitmap Heap/);
	scan_agrees(
		$table,
		"$bitmap $parallel SET enable_material = off;",
		"SELECT * FROM (SELECT $digest FROM %s WHERE k < 20) AS s RIGHT JOIN (VALUES (1), (2), (3)) AS v (n) ON true",
		qr/Parallel Bitmap Heap.* loops=[4-9]/);
	scan_agrees($table, $bitmap, "SELECT $digest FROM %s WHERE $_->[0]", qr/Bitmap Index Scan on ${table}_$_->[1]/)
	  for [ q{tags @> '{3}'}, 'tags' ], [ 'id + 1 = 20002', 'hash' ],
	  [ q{point(id, id) <@ box '(9000,9000),(16000,16000)'}, 'point' ],
	  [ q{int4range(id, id + 1) && '[9000,16000]'}, 'int4range' ];
	scan_agrees($table, '', "SELECT $digest FROM %s TABLESAMPLE $_", qr/Sample Scan/)
	  for 'SYSTEM (100)', 'BERNOULLI (100)', 'BERNOULLI (100) REPEATABLE (1)', 'SYSTEM_ROWS (100000)',
	  'SYSTEM_TIME (100000)';
	is(sql("SELECT count(DISTINCT id) FROM $table TABLESAMPLE SYSTEM_ROWS (700)"), 700, 'a sample of 700 rows');

	is(sql("BEGIN; DECLARE c SCROLL CURSOR FOR SELECT id FROM $table; MOVE ALL c; FETCH BACKWARD ALL c"),
		join("\n", reverse split /\n/, sql("SELECT id FROM $table ORDER BY ctid")), 'a backward scan');
	scan_agrees($table, $bitmap, "SELECT $digest FROM %s WHERE ctid = ANY (ARRAY(SELECT ctid FROM %s WHERE k = 1))",
		qr/Tid Scan/);
	scan_agrees($table, $bitmap, "SELECT $digest FROM %s WHERE ctid > '(0,0)' AND ctid < '(4294967295,0)'",
		qr/Tid Range Scan/);
	is(sql("$bitmap SELECT $digest FROM $table WHERE ctid >= '($group,0)'"),
		sql("SELECT $digest FROM twin WHERE id > 10000 OR id % 50 = 0"), 'a range of the high TIDs');
	is(sql(qq{
		SELECT max((ctid::text::point)[0]) + 1 = (SELECT relpages::oid::bigint FROM pg_class WHERE relname = '$table')
		FROM $table}), 't', 'relpages bounds the TIDs');
}

# These two take a step for each range or group, which is too many for "top".
for my $table (qw(mid high))
{
	my $repeatable = "SELECT $digest FROM $table TABLESAMPLE SYSTEM (50) REPEATABLE (7)";
	my $query = "SELECT $digest FROM %s WHERE id + 2 BETWEEN 9000 AND 31000";

	scan_agrees($table, '', "SELECT $digest FROM %s TABLESAMPLE SYSTEM (100) REPEATABLE (1)", qr/Sample Scan/);
	my $sample = sql($repeatable);
	sql("VACUUM $table");
	is(sql($repeatable), $sample, 'VACUUM does not change a repeatable sample');

	sql(qq{
		$parallel SET maintenance_work_mem = '256MB';
		CREATE INDEX ${table}_brin ON $table USING brin ((id + 2)) WITH (pages_per_range = 65536)});
	scan_agrees($table, $bitmap, $query, qr/Heap Blocks:.* lossy/);
	sql("SELECT brin_desummarize_range('${table}_brin', n) FROM generate_series(0, 140000, 65536) AS n");
	scan_agrees($table, "$bitmap $parallel", $query, qr/Parallel Bitmap Heap.* lossy/s);

	# This one judges row by row.
	scan_agrees($table, "$bitmap SET default_transaction_isolation = serializable;",
		$query, qr/Heap Blocks:.* lossy/, 500_000);
	is(sql("SELECT brin_summarize_new_values('${table}_brin')"), 3, 'BRIN summarizes ranges anew');

	# Neither a tool that has failed nor ANALYZE may leave its idea of the size to BRIN.
	is(sql(qq{
		$bitmap
		DO \$\$ BEGIN PERFORM get_raw_page('$table', 100000); EXCEPTION WHEN OTHERS THEN END \$\$;
		@{[ sprintf $query, $table ]}}), sql(sprintf $query, 'twin'), 'and finds all rows after a tool has failed');
	is(sql(qq{
		CREATE FUNCTION by_brin(int) RETURNS bigint IMMUTABLE LANGUAGE plpgsql
		AS 'BEGIN RETURN (SELECT count(*) FROM public.$table WHERE id + 2 BETWEEN 20003 AND 20004); END';
		CREATE TABLE asks AS SELECT 1 AS n;
		CREATE STATISTICS asked ON by_brin(n) FROM asks;
		INSERT INTO asks VALUES (1);
		$bitmap ANALYZE asks;
		SELECT most_common_vals FROM pg_stats_ext_exprs WHERE statistics_name = 'asked';
		DROP TABLE asks; DROP FUNCTION by_brin}), '{2}', 'and in a function that ANALYZE calls');
}

# The subquery runs again in the recheck, as a bitmap scan of all groups.
my $subquery = '(SELECT sum(id) FROM %s AS i WHERE i.k = o.k + 1)';
for my $statement (
	"UPDATE %s AS o SET k = k + 1 WHERE id = 20001 AND $subquery > 0 RETURNING k",
	"SELECT k, $subquery FROM %s AS o WHERE id = 20001 FOR UPDATE",
	"WITH w AS (UPDATE %s AS o SET k = $subquery % 50 WHERE id = 20001 RETURNING k) TABLE w",
	"MERGE INTO %s AS o USING (VALUES (20001)) AS s (id) ON o.id = s.id AND $subquery > 0
	 WHEN MATCHED THEN UPDATE SET k = k + 1; SELECT k FROM %s WHERE id = 20001",
	"DELETE FROM %s AS o WHERE id = 20001 AND $subquery > 0 RETURNING k")
{
	my $expected = after_waiting('twin', $statement);

	like($expected, qr/^\d[\d|]*$/, 'a recheck in ' . substr $statement, 0, 6);
	is(after_waiting($_, $statement), $expected, "gives the same on $_") for @tables;
}
same_rows($node, $_, 'twin') for @tables;

for my $table (@tables)
{
	my $pages = sql("SELECT pg_relation_size('$table') / 8192");

	is( sql(qq{
		SELECT pg_prewarm('$table'), pg_prewarm('$table', 'read'), pg_prewarm('$table', 'prefetch'),
			pg_relpages('$table'), (SELECT count(*) FROM pg_visibility('$table')),
			(SELECT count(*) FROM pg_visibility_map('$table')), (SELECT count(*) FROM pg_freespace('$table'))}),
		join('|', ($pages) x 7),
		"tools see the pages of the file of $table");
	is(sql("SELECT count(*) FROM pg_check_frozen('$table'), pg_check_visible('$table') AS v"), 0, 'and no fault');
	is(sql_state($node, "SELECT get_raw_page('$table', $pages)"), '22023', 'and no page past its end');
	is(sql_state($node, "SELECT $_('$table')"), '0A000', "$_ refuses")
	  for qw(pgstattuple pgstattuple_approx verify_heapam);
}

# A file with more pages than the table has groups.
sql(q{
	CREATE EXTENSION pg_buffercache;
	CREATE TABLE small USING dpics AS SELECT 1 AS id;
	VACUUM small;
	SELECT pg_prewarm('small'), autoprewarm_dump_now()});
$node->append_conf('postgresql.conf', "shared_preload_libraries = 'dpics, pg_prewarm'");
$node->restart;
ok( $node->poll_query_until(
		'postgres', q{
		SELECT count(*) > 1 AND count(*) = pg_relation_size('small') / 8192
		FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('small') AND relforknumber = 0}),
	'autoprewarm loads the whole file');

done_testing();
