# What a statement may cost: memory for COPY into 1,000 partitions, and reads for one row.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use Test::More;

plan skip_all => 'needs the /proc of Linux' unless -r '/proc/self/io';

without_cache();

# Few shared buffers, since those that a backend touches count as its memory.
my $node = new_node(
	'main',
	tablespaces => 3,
	conf => q{
		log_statement = none
		autovacuum = off
		shared_buffers = 8MB
		max_files_per_process = 100
		max_locks_per_transaction = 128
		default_table_access_method = dpics
		dpics.default_tablespaces = 'd1,d2'
		dpics.default_parity = 1});

sql(q{
	CREATE FUNCTION used(file text, field text) RETURNS bigint LANGUAGE sql
	RETURN substring(pg_read_file('/proc/self/' || file), field || ':\s+(\d+)')::bigint});

# 200 MB, which would all be in write buffers at the end if each partition had its own budget.
sql(q{
	CREATE TABLE whole (id int, pad text GENERATED ALWAYS AS (id || repeat('x', 2000)) STORED)
		PARTITION BY LIST ((id % 1000));
	SELECT format('CREATE TABLE part_%s PARTITION OF whole FOR VALUES IN (%1$s) WITH (compression = none)', n)
	FROM generate_series(0, 999) AS n \gexec});
my $peak = sql(q{
	SET dpics.direct_write_threshold = 0;
	COPY whole (id) FROM PROGRAM 'seq 100000';
	SELECT used('status', 'VmHWM') / 1024});
cmp_ok($peak, '<', 170, "COPY into 1,000 partitions peaks at $peak MB");
is(sql(q{SELECT count(*), count(DISTINCT tableoid), sum(id) FROM whole WHERE starts_with(pad, id || 'x')}),
	'100000|1000|5000050000', 'every row arrives');
is(sql('SELECT sum(unsealed_rows), max(stripes) <= 10 FROM dpics_tables'), '0|t', 'in a few stripes each');

sql(q{
	CREATE TABLE t WITH (tablespaces = 'd1,d2,d3') AS
		SELECT id, md5(id::text) AS v FROM generate_series(1, 100000) AS id;
	ALTER TABLE t ADD PRIMARY KEY (id);
	VACUUM ANALYZE t});
cmp_ok(sql(q{SELECT stored_bytes / stripes FROM dpics_table_status('t')}), '>', 2e6, 'a stripe of megabytes');

# The first run of each query, for other rows, reads the catalogs and opens the stripe.
sub cost_of
{
	my ($query) = @_;

	return split /\|/, sql(
		sprintf(qq{
			SELECT used('io', 'rchar') AS before FROM ($query) AS q WHERE q::text <> '' \\gset
			BEGIN;
			SELECT chunks_read AS chunks FROM dpics_tables_row('t') \\gset
			SELECT used('io', 'rchar') AS before \\gset
			SELECT count(*) AS rows FROM ($query) AS q WHERE q::text <> '' \\gset
			SELECT used('io', 'rchar') - :before AS read \\gset
			SELECT :rows, :read, chunks_read - :chunks FROM dpics_tables_row('t');
			COMMIT}, 10, 60_000));
}

for my $query (
	'SELECT * FROM t WHERE id = %d',
	'SELECT * FROM t WHERE id = %d OR id = 0',
	q{SELECT * FROM t WHERE ctid = ('(' || %d / 256 || ',1)')::tid})
{
	# Once before, to bring the index into shared buffers.
	cost_of($query);
	my ($rows, $read, $chunks) = cost_of($query);

	is($rows, 1, $query);
	cmp_ok($read, '<', 100_000, "reads $read bytes");
	is($chunks, 1, 'of one chunk');
}

done_testing();
