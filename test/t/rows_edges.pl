# A crash in a table's first write, VACUUM without shards, and more row numbers than a segment has.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use Test::More;

# No WAL writer comes in time to hide a record that should have been flushed.
my $node = new_node(
	'main',
	tablespaces => 3,
	conf => q{
		autovacuum = off
		wal_writer_delay = 10s
		bgwriter_lru_maxpages = 0
		default_table_access_method = dpics
		dpics.auto_repair = off
		dpics.direct_write_threshold = 0
		dpics.default_tablespaces = 'd1,d2,d3'
		dpics.default_parity = 1});

# The main fork has grown by then, and nothing else has made the statement flush its WAL.
sql('CREATE TABLE t (id int)');
my $writer = $node->background_psql('postgres');
$writer->query_until(qr/started/,
	"\\echo started\nINSERT INTO t SELECT n FROM generate_series(1, 2) AS n WHERE pg_sleep((n - 1) * 1000) IS NOT NULL;\n"
);
ok($node->poll_query_until('postgres', q{SELECT pg_relation_size('t') > 8192}), 'a first write has begun');
$node->stop('immediate');
$writer->{run}->kill_kill;
$node->start;
is(sql('INSERT INTO t VALUES (3); VACUUM t; TABLE t'), 3, 'the table works after a crash');

# VACUUM wants the rows to seal, to merge and to summarize.
sql(q{
	CREATE INDEX ON t USING brin (id) WITH (pages_per_range = 1);
	INSERT INTO t SELECT generate_series(4, 1000);
	SET dpics.direct_write_threshold = '1MB';
	INSERT INTO t VALUES (1001)});
take_away($node, qw(d1 d2));
my ($status, $age, $warnings) = $node->psql(
	'postgres', q{
	VACUUM FREEZE t;
	SELECT max(age(relfrozenxid)) FROM pg_class
	WHERE oid IN ('t'::regclass, (SELECT reltoastrelid FROM pg_class WHERE oid = 't'::regclass))});
is($status, 0, 'VACUUM ends with too many tablespaces away');
like($warnings, qr/WARNING: .* cannot be rebuilt/, 'says so');
is($age, 0, 'and advances relfrozenxid');
bring_back($node, qw(d1 d2));
is(sql('VACUUM t; SET enable_seqscan = off; SELECT count(*) FROM t WHERE id > 0'),
	999, 'the rows are there afterwards');

# PostgreSQL takes a group of 256 rows for a block, and its first segment has 131,072 of those.
sql(q{
	CREATE TABLE long ();
	INSERT INTO long SELECT FROM generate_series(1, 5800) AS a, generate_series(1, 5800) AS b;
	ALTER TABLE long ADD id int;
	CREATE INDEX ON long (id) WHERE id > 0;
	INSERT INTO long SELECT generate_series(1, 3000)});
is(sql(q{SELECT count(*) FROM long WHERE ctid > '(131072,0)' AND id > 0}), 3000, 'rows lie past a segment');
is( sql(q{
		SET enable_seqscan = off;
		SET enable_indexscan = off;
		SELECT sum(id) FROM long WHERE id > 0}),
	4_501_500,
	'a bitmap scan finds them');
is( sql(q{
		SET default_statistics_target = 10;
		ANALYZE long;
		SELECT round(reltuples::numeric, -6) FROM pg_class WHERE relname = 'long'}),
	34_000_000,
	'and ANALYZE samples the table');

done_testing();
