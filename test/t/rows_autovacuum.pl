# With nothing tuned but its pace, autovacuum seals rows, merges stripes and frees space.
# DPICS_COMMITS=1000000 sets the number of single-row commits.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

my $commits = $ENV{DPICS_COMMITS} // 5000;
my $STRIPE_ROWS = 256_000;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => q{
		log_statement = none
		synchronous_commit = off
		autovacuum_naptime = 1s
		default_table_access_method = dpics
		dpics.default_tablespaces = 'd1,d2,d3'
		dpics.default_parity = 1});

# One test, that a condition on a table's status and statistics comes true.
sub comes_true
{
	my ($table, $condition, $name) = @_;
	my $query = qq{
		SELECT $condition
		FROM dpics_tables JOIN pg_stat_user_tables USING (relid) JOIN pg_class ON oid = relid
		WHERE relid = '$table'::regclass};

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok($node->poll_query_until('postgres', $query), $name);
}

sql(q{
	CREATE TABLE quiet AS SELECT generate_series(1, 3) AS id;
	CREATE TABLE loads (id int);
	CREATE TABLE trickle (id bigserial PRIMARY KEY, note text);
	BEGIN;
	SET LOCAL dpics.direct_write_threshold = 0;
	SELECT 'INSERT INTO loads SELECT generate_series(1, 100)' FROM generate_series(1, 30) \gexec
	SELECT 1 / (stripes = 30)::int FROM dpics_table_status('loads');
	COMMIT});

my $script = PostgreSQL::Test::Utils::tempdir() . '/insert';
append_to_file($script, 'INSERT INTO trickle (note) VALUES (md5(random()::text))');
$node->command_ok([ qw(pgbench -n -M prepared -f), $script, '-t', $commits, 'postgres' ],
	"$commits single-row commits");

comes_true('trickle', "sealed_rows = $commits AND unsealed_rows = 0", 'all their rows get sealed');
comes_true('trickle', 'autovacuum_count > 0', 'autovacuum has been there');
comes_true(
	'trickle',
	"stripes <= 2 + 3 * $commits / $STRIPE_ROWS",
	'they end as a few stripes');
comes_true('trickle', 'pg_relation_size(reltoastrelid) < 500000',
	'the owner keeps no space for them');
note sql(q{
	SELECT format('%s stripes of %s bytes, %s bytes with the owner', stripes, stored_bytes, pg_table_size(relid))
	FROM dpics_tables WHERE relname = 'trickle'});
is(sql('SELECT count(DISTINCT id), count(*) FROM trickle'), "$commits|$commits", 'each is there once');

comes_true('loads', 'stripes = 1 AND sealed_rows = 3000', 'thirty small stripes become one');
comes_true(
	'quiet',
	'sealed_rows = 3 AND autovacuum_count = 0',
	'three rows, too few for autovacuum, get sealed too');

# Locks leave stubs, and change no row.
sql(q{
	CREATE TABLE parent AS SELECT generate_series(1, 10000) AS id;
	ALTER TABLE parent ADD PRIMARY KEY (id);
	CREATE TABLE child (id int REFERENCES parent) USING heap;
	VACUUM ANALYZE parent});
my $heap = sql(q{SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 'parent'});
my $vacuums = q{SELECT autovacuum_count FROM pg_stat_user_tables WHERE relname = 'parent'};

# The workers are done with the table once they have sealed two later ones in turn.
for my $probe (qw(probe1 probe2))
{
	sql("CREATE TABLE $probe AS SELECT 1");
	comes_true($probe, 'sealed_rows = 1', 'the workers have come by');
}
my $before = sql($vacuums);
is(sql("BEGIN; INSERT INTO child SELECT generate_series(1, 10000, 100); SELECT count(*) FROM $heap; COMMIT"),
	100, 'checks of a foreign key leave stubs');
ok($node->poll_query_until('postgres', "SELECT count(*) = 0 FROM $heap"), 'which go unasked');
is(sql($vacuums), $before, 'though they are too few for autovacuum');
sql('INSERT INTO child SELECT generate_series(1, 10000)');
comes_true('parent', "autovacuum_count > $before", 'many of them call autovacuum');

sql('DELETE FROM loads');
comes_true('loads', 'stripes = 0 AND stored_bytes = 0', 'deleted rows give their space back');

done_testing();
