# ANALYZE gives a heap's statistics, whatever share of the row numbers is in use, alone and in
# inheritance trees.  Samples are random: each bound is at least five standard deviations wide.

use strict;
use warnings;
use Dpics::Faults qw(unsealed_heap);
use Dpics::Numbers qw(:all);
use Dpics::Test qw(:all sql);
use Test::More;

my $node = new_counting_node('main', "autovacuum = off\nautovacuum_naptime = 1s");

sub is_near
{
	my ($got, $expected, $margin, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok($got ne '' && abs($got - $expected) <= $margin, "$name: $got is near $expected");
}

sub reltuples
{
	my ($table) = @_;

	return sql("SELECT reltuples::float8::bigint FROM pg_class WHERE relname = '$table'");
}

# The share of rows with k = 1, by the statistics of the table or, if it has children, of its tree.
sub share
{
	my ($table) = @_;

	return sql(qq{
		SELECT most_common_freqs[array_position(most_common_vals::text::int[], 1)]
		FROM pg_stats WHERE tablename = '$table' AND attname = 'k' ORDER BY inherited DESC LIMIT 1});
}

# Prefetching cannot be turned off in this tablespace.
sql(q{
	ALTER TABLESPACE d3 SET (effective_io_concurrency = 8, maintenance_io_concurrency = 8);
	CREATE TABLE parted (id int, k int) PARTITION BY RANGE (id);
	CREATE TABLE parent (id int, k int) USING dpics TABLESPACE d3});

# Each table has 10,000 rows with k = 1 at the lowest numbers, and 30,000 past a gap.
my %start = (mid => 2**25, high => 2**32, top => (1 << 40) - 100_000, parent => 2**33);
my @tables = qw(mid high top);
my %first = (mid => 0, high => 100_000, top => 200_000, parent => 300_000);
sql("CREATE TABLE $_ (LIKE parted) USING dpics TABLESPACE d3") for @tables;
sql("INSERT INTO $_ SELECT $first{$_} + n, 1 FROM generate_series(1, 10000) AS n; VACUUM $_") for keys %start;
skip_to($node, %start);
sql(qq{
	INSERT INTO $_ SELECT $first{$_} + n, 2 FROM generate_series(10001, 35000) AS n;
	VACUUM $_;
	SET dpics.direct_write_threshold = '1GB';
	INSERT INTO $_ SELECT $first{$_} + n, 2 FROM generate_series(35001, 40000) AS n}) for keys %start;

for my $table (@tables)
{
	my (undef, undef, $report) = $node->psql('postgres', "ANALYZE VERBOSE $table");

	like($report, qr/containing 40000 live rows and 0 dead rows; 30000 rows in sample/, "$table: a full sample");
	is(reltuples($table), 40_000, 'and the number of rows');
	is_near(share($table), 0.25, 0.02, 'and their shares');
	is(sql("SELECT correlation FROM pg_stats WHERE tablename = '$table' AND attname = 'id'"), 1, 'and their order');
}
is(sql('BEGIN; ANALYZE high; SHOW maintenance_io_concurrency'),
	sql('SHOW maintenance_io_concurrency'), 'ANALYZE leaves the settings alone');

sql("ALTER TABLE parted ATTACH PARTITION $_ FOR VALUES FROM ($first{$_}) TO ($first{$_} + 100000)") for @tables;
sql(q{
	CREATE TABLE plain PARTITION OF parted DEFAULT;
	INSERT INTO plain SELECT -n, 1 FROM generate_series(1, 40000) AS n;
	ANALYZE parted});
is_near(reltuples('parted'), 160_000, 0, 'partitions');
is_near(share('parted'), 70 / 160, 0.02, 'weigh as much as a heap');

sql("ALTER TABLE parted DETACH PARTITION $_; ALTER TABLE $_ INHERIT parent") for 'plain', @tables;
sql('ANALYZE parent');
is_near(share('parent'), 80 / 200, 0.02, 'so do children and their parent');
is(reltuples('parent'), 40_000, 'which has its own count');

# The old versions stay in their stripes, and lose their stubs.
sql('UPDATE ONLY parent SET k = 1; VACUUM ' . unsealed_heap($node, 'parent'));
sql(q{
	ALTER TABLE parent SET (autovacuum_vacuum_threshold = 1000000, autovacuum_vacuum_insert_threshold = -1);
	ALTER SYSTEM SET autovacuum = on;
	SELECT pg_reload_conf()});
ok( $node->poll_query_until(
		'postgres', q{
		SELECT most_common_freqs = '{1}' FROM pg_stats
		WHERE tablename = 'parent' AND attname = 'k' AND NOT inherited}),
	'autovacuum analyzes the new versions');
is(reltuples('parent'), 40_000, 'and counts them');
sql('ALTER SYSTEM RESET autovacuum; SELECT pg_reload_conf()');

# Two partitions with the same rows, one of them a heap.
for my $case ([ 4, 40_000 ], [ 512, 20_000 ], [ 20_000, 1500 ])
{
	my ($bytes, $rows) = @{$case};

	for my $threshold (0, '1GB')
	{
		sql(qq{
			CREATE TABLE pair (k int, v text) PARTITION BY LIST (k);
			ALTER TABLE pair ALTER v SET STORAGE EXTERNAL, ALTER v SET STATISTICS 0, ALTER k SET STATISTICS 5;
			CREATE TABLE ours PARTITION OF pair FOR VALUES IN (1) USING dpics;
			CREATE TABLE theirs PARTITION OF pair FOR VALUES IN (2);
			SET dpics.direct_write_threshold = '$threshold';
			INSERT INTO pair SELECT k, repeat('x', $bytes) FROM generate_series(1, 2) AS k, generate_series(1, $rows);
			ANALYZE pair});
		is_near(share('pair'), 0.5, 0.03, ($threshold ? 'unsealed' : 'sealed') . " rows of $bytes bytes beside a heap");
		sql('DROP TABLE pair');
	}
}

# 2,000 rows lie 100 numbers apart, and 100,000 side by side.  A target of 1 reads 300 slices.
sql(q{
	CREATE TABLE uneven (id int, k int) USING dpics;
	ALTER TABLE uneven ALTER id SET STATISTICS 0, ALTER k SET STATISTICS 1;
	INSERT INTO uneven SELECT n, 2 FROM generate_series(1, 100000) AS n;
	DO $$ BEGIN
		FOR n IN 1 .. 2000 LOOP
			INSERT INTO uneven VALUES (-n, 1);
			BEGIN
				INSERT INTO uneven SELECT FROM generate_series(1, 100);
				RAISE division_by_zero;
			EXCEPTION WHEN division_by_zero THEN END;
		END LOOP;
	END $$;
	VACUUM uneven});
for my $round (1 .. 3)
{
	sql('ANALYZE uneven');
	is_near(reltuples('uneven'), 102_000, 1000, 'dense and sparse rows are counted from a part');
}
sql('ALTER TABLE uneven ALTER k SET STATISTICS 100; ANALYZE uneven');
is_near(share('uneven'), 2 / 102, 0.005, 'and have their shares');

# As a heap, "big" would fill more than the first segment of its file: a page holds one row.
my $columns = join ', ', map { "c$_ name DEFAULT ''" } 1 .. 64;
sql(qq{
	CREATE TABLE wide (k int, $columns) PARTITION BY LIST (k);
	CREATE TABLE little PARTITION OF wide FOR VALUES IN (1) USING dpics;
	CREATE TABLE big PARTITION OF wide FOR VALUES IN (2) USING dpics;
	SET dpics.direct_write_threshold = 0;
	INSERT INTO little (k) SELECT 1 FROM generate_series(1, 20000);
	INSERT INTO big (k) SELECT 2 FROM generate_series(1, 180000)});
for my $case ([ 'pg_default', 'on' ], [ 'pg_default', 'off' ], [ 'd3', 'on' ])
{
	my ($tablespace, $tracking) = @{$case};

	sql(qq{
		ALTER TABLE big SET TABLESPACE $tablespace;
		SET track_activities = $tracking; SET default_statistics_target = 3;
		ANALYZE wide (k)});
	is_near(reltuples('big'), 180_000, 900, "a table of 1.4 GB in $tablespace, with track_activities $tracking");
	is_near(share('wide'), 0.1, 0.01, 'has its whole weight');
}

done_testing();
