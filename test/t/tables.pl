# What docs/tables.md says, beyond its examples: conversions, grants, sizes and pg_amcheck.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils qw(run_command slurp_file);
use Test::More;

my $page = slurp_file('docs/tables.md');
my $node = new_node(
	'main',
	tablespaces => 7,
	conf => "autovacuum = off\ndpics.auto_repair = off\ndpics.default_tablespaces = 'd1,d2,d3,d4,d5,d6'");

sub sql
{
	my ($query) = @_;

	return scalar answer($node, $query);
}

sub shard_count
{
	return scalar(() = tablespace_files($node));
}

# Moving a table in and out
sql(q{
	CREATE TABLE twin AS SELECT i AS id, md5(i::text) AS note FROM generate_series(1, 1000) AS i;
	CREATE TABLE t (id int PRIMARY KEY CHECK (id > 0), note text);
	INSERT INTO t TABLE twin;
	GRANT SELECT ON t TO pg_monitor;
	ANALYZE t});
my $files = q{SELECT pg_relation_filenode('t'), pg_relation_filenode('t_pkey')};
my $kept = q{
	SELECT relacl, (SELECT count(*) FROM pg_constraint WHERE conrelid = c.oid),
		(SELECT count(*) FROM pg_stats WHERE tablename = relname)
	FROM pg_class AS c WHERE relname = 't'};
my $as_a_heap = sql($kept);

for my $case ([ dpics => 6 ], [ heap => 0 ])
{
	my ($method, $shards) = @$case;
	my ($count, $old) = (shard_count(), sql($files));
	my ($table, $index) = split /\|/, $old;

	is( sql(qq{
			BEGIN;
			ALTER TABLE t SET ACCESS METHOD $method;
			SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND mode = 'AccessExclusiveLock';
			SELECT pg_relation_filenode('t') <> $table, pg_relation_filenode('t_pkey') <> $index;
			ROLLBACK}),
		"1\nt|t",
		"to $method: the table is locked exclusively, and it and its index get new files");
	is(sql($files) . ' ' . shard_count(), "$old $count", 'a rollback keeps the old ones');
	sql("ALTER TABLE t SET ACCESS METHOD $method");
	is(shard_count(), $shards, "a commit leaves $shards shards");
	is(sql($kept), $as_a_heap, 'grants, constraints and statistics stay');
	same_rows($node, 't', 'twin');
}

sql('ALTER TABLE t SET ACCESS METHOD dpics');
take_away($node, qw(d1 d2 d3));
is(sql_state($node, 'ALTER TABLE t SET ACCESS METHOD heap'), 'XX001', 'a table with lost rows cannot leave');
bring_back($node, 'd3');
is(sql_state($node, "ALTER TABLE t SET ACCESS METHOD $_"), '00000', "to $_ with two tablespaces away")
  for qw(heap dpics);
bring_back($node, qw(d1 d2));
is(sql('SELECT count(*) FROM dpics_tablespaces WHERE parked_bytes > 0 AND orphan_bytes > 0'),
	2, 'which leaves orphans and parked shards');
sql(q{SELECT dpics_repair('t'), dpics_sweep()});

sql(q{
	CREATE TABLE parent (id int) PARTITION BY LIST (id);
	CREATE TABLE one PARTITION OF parent FOR VALUES IN (1);
	CREATE TABLE two PARTITION OF parent FOR VALUES IN (2);
	ALTER TABLE one SET ACCESS METHOD dpics});
my $inherits = $node->pg_version >= 17;
is( sql_state($node, 'ALTER TABLE parent SET ACCESS METHOD dpics'),
	$inherits ? '00000' : '42809',
	'a partitioned table takes the statement from 17 on');
is( sql(q{
		CREATE TABLE three PARTITION OF parent FOR VALUES IN (3);
		SELECT relname FROM dpics_tables WHERE relname <> 't' ORDER BY 1;
		DROP TABLE parent}),
	$inherits ? "one\nthree" : 'one',
	'and then only for later partitions');

# Grants
sub may
{
	my ($role, $state, @statements) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is(sql_state($node, "SET SESSION AUTHORIZATION $role; $_"), $state, "$role gets $state for $_") for @statements;
	return;
}

my @making = ('CREATE TABLE made (id int) USING dpics', 'ALTER TABLE converted SET ACCESS METHOD dpics');
my $adding = q{ALTER TABLE made SET (tablespaces = 'd1,d2,d7')};
my @checking = (q{CALL dpics_audit('made')}, q{SELECT dpics_verify('made')});
my @changing = (
	q{SELECT dpics_seal('made')},
	q{SELECT dpics_repair('made')},
	q{ALTER TABLE made SET (tablespaces = 'd1,d2,d3', parity = 1)},
	q{CALL dpics_rewrite('made')},
	'ALTER TABLE converted SET ACCESS METHOD heap');
my $load = 'SET dpics.direct_write_threshold = 0; INSERT INTO made VALUES (1)';

sql(q{
	CREATE ROLE owner;
	CREATE ROLE writer;
	CREATE ROLE checker IN ROLE pg_stat_scan_tables;
	CREATE ROLE monitor IN ROLE pg_monitor;
	CREATE TABLE converted (id int);
	ALTER TABLE converted OWNER TO owner;
	GRANT CREATE ON SCHEMA public TO owner;
	GRANT CREATE ON TABLESPACE d1, d2, d3, d4, d5 TO owner});
may('owner', '42501', @making);
sql('GRANT CREATE ON TABLESPACE d6 TO owner');
may('owner', '00000', @making);
sql('REVOKE CREATE ON TABLESPACE d1, d2, d3, d4, d5, d6 FROM owner; GRANT INSERT ON made TO writer');

is(sql("SET ROLE $_->[0]; SELECT string_agg(relname, ' ' ORDER BY relname) FROM dpics_tables"),
	$_->[1], "$_->[0] sees $_->[1]")
  for [ writer => 'made' ], [ owner => 'converted made' ], [ monitor => 'converted made t' ];
may('writer', '00000', $load);
may('writer', '42501', @checking);
may($_, '00000', @checking) for qw(checker monitor);
may('monitor', '42501', @changing);
may('owner', '00000', $load, @checking, @changing, 'VACUUM FULL made');
may('owner', '42501', $adding, q{SELECT dpics_adopt('d1')}, 'SELECT dpics_sweep()', 'SET dpics.skip_lost_rows = on');
sql('GRANT CREATE ON TABLESPACE d7 TO owner');
may('owner', '00000', $adding);

# Sizes.  With 30 MB of shards on each tablespace, no answer comes near that.
my $shards = sql(q{
	CREATE TABLE big USING dpics WITH (tablespaces = 'd1,d2', parity = 1, compression = none)
	AS SELECT repeat(md5(i::text), 10) FROM generate_series(1, 100000) AS i;
	SELECT stored_bytes / 2 FROM dpics_tables WHERE relname = 'big'});
cmp_ok($shards, '>', 30e6, 'the view has the size of the shards');
cmp_ok(sql("SELECT $_"), '<', $shards / 2, "$_ leaves them out")
  for map({ "pg_${_}_size('big')" } qw(relation table total_relation)), q{pg_database_size('postgres')},
  q{pg_tablespace_size('d1')};
for my $command ('\dt+ big', '\l+ postgres', '\db+ d1')
{
	my ($size) = sql($command) =~ /\|(\d+ [kM]B)\|/;

	cmp_ok(sql("SELECT pg_size_bytes('$size')"), '<', $shards / 2, "so does $command");
}

my ($empty) = $page =~ /^\| that is new and empty \| nothing \| (\d+ kB) \|$/m;
my ($stored, $sealed) = $page =~ /^\| with one row, .*? \| (\d+ kB), .* \| (\d+ kB) \|$/m;
my $small = q{
	SELECT pg_size_pretty(stored_bytes), pg_size_pretty(pg_table_size(relid)) FROM dpics_tables WHERE relname = 'small'};

is(sql("CREATE TABLE small (id int, note text) USING dpics; $small"), "0 bytes|$empty", 'the cost of an empty table');
sql(q{INSERT INTO small VALUES (1, 'one'); SELECT dpics_seal('small')});

# A worker's snapshot may keep the unsealed row for a moment.
eventually(sub { sql("VACUUM small; $small") eq "$stored|$sealed" }, 'and of one with a row');
is_deeply([ map { -s } shard_files($node, 'small') ], [ (16_384) x 6 ], 'which lies in six files of two blocks');

# pg_amcheck
my $toast = sql(q{SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 't'});

sub checked_with
{
	my (@arguments) = @_;
	my (undef, $messages) = run_command([ 'pg_amcheck', '--verbose', @arguments, $node->connstr('postgres') ]);

	return join ' ', grep { $messages =~ /checking .* "postgres\.\Q$_\E"/ } qw(public.twin public.t public.t_pkey), $toast;
}

my ($advice) = $page =~ /^ +pg_amcheck (.*) DATABASE$/m;
my @advice = split ' ', $advice =~ tr/'//dr;

is(checked_with('--install-missing'), 'public.twin', 'pg_amcheck skips the table, its index and its TOAST relation');
$node->command_fails_like([ 'pg_amcheck', '--table=t', 'postgres' ], qr/no heap tables to check/, 'even by name');
is(checked_with(@advice), "public.twin public.t_pkey $toast", 'with the pattern, it takes the last two');
$node->command_ok([ 'pg_amcheck', @advice, 'postgres' ], 'and finds them sound');

# The index misses a row.
sql(q{UPDATE pg_index SET indisready = false WHERE indexrelid = 't_pkey'::regclass});
sql(q{INSERT INTO t VALUES (1001, 'unindexed'); SELECT dpics_seal('t')});
sql(q{UPDATE pg_index SET indisready = true WHERE indexrelid = 't_pkey'::regclass});
$node->command_checks_all(
	[ 'pg_amcheck', @advice, 'postgres' ],
	2, [qr/lacks matching index tuple within index "t_pkey"/],
	[], 'it notices a sealed row that the index lacks');

done_testing();
