# PostgreSQL's commands reach the unsealed heap as they do any TOAST relation.  None changes a row.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

# With wal_level = minimal, CLUSTER in nested savepoints fails an assertion of PostgreSQL's, on a heap too.
my $node = new_node('main',
	conf => "autovacuum = off\nlog_statement = none\nallow_in_place_tablespaces = on\nwal_level = replica");

# HEAP and INDEX stand for the unsealed heap and its index.
sub spell
{
	my ($command) = @_;
	my $heap = unsealed_heap($node);
	my $bare = $heap =~ s/.*\.//r;

	return $command =~ s/\bHEAP\b/$heap/gr =~ s/USING ITS_INDEX/USING ${bare}_index/r =~
	  s/ITS_INDEX/${heap}_index/r;
}

create_twins($node);
sql(load_sql(1000) . q{ALTER TABLE t ADD PRIMARY KEY (id); CREATE TABLESPACE other LOCATION ''; VACUUM t});

my $round = 0;
my $digest = q{SELECT count(*), sum(hashtext(r::text)) FROM @ AS r};

# Stubs and new rows, alive and dead, and one of each that is long.
sub churn
{
	$round++;
	return load_sql(20)
	  . on_both("UPDATE @ SET note = md5(note) WHERE id % 37 = $round")
	  . on_both("UPDATE @ SET note = repeat(md5(note), 500) WHERE id = 500 + $round")
	  . on_both("DELETE FROM @ WHERE id % 97 = $round")
	  . "SELECT FROM t WHERE id % 11 = $round % 11 FOR SHARE;";
}

# What commits by itself, beside a snapshot that needs the old versions.
for my $command (
	'REINDEX TABLE t', 'REINDEX TABLE HEAP', 'REINDEX INDEX ITS_INDEX', 'REINDEX SCHEMA public',
	'REINDEX DATABASE postgres', 'REINDEX INDEX CONCURRENTLY ITS_INDEX', 'REINDEX TABLE CONCURRENTLY HEAP',
	'VACUUM (FREEZE) HEAP', 'VACUUM (INDEX_CLEANUP off, DISABLE_PAGE_SKIPPING) HEAP',
	'CLUSTER t USING t_pkey', 'VACUUM FULL t', 'ALTER TABLE t SET TABLESPACE other',
	'ALTER TABLE t SET TABLESPACE pg_default')
{
	my $reader = $node->background_psql('postgres');

	$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
	sql(churn() . spell($command));
	is($reader->query_safe($digest =~ s/@/t/r), $reader->query_safe($digest =~ s/@/twin/r),
		"$command keeps a snapshot's rows");
	$reader->quit;
	same_rows($node, 't', 'twin', 'and the present ones');
	sql('VACUUM t');
}

my %refused = (
	'VACUUM FULL HEAP' => '0A000',
	'CLUSTER HEAP USING ITS_INDEX' => '0A000',
	'TRUNCATE HEAP' => '42809',
	'BEGIN; LOCK HEAP' => '42809',
	'DELETE FROM HEAP' => '42809',
	'UPDATE HEAP SET chunk_seq = 0' => '42809',
	q{INSERT INTO HEAP VALUES (0, 0, '')} => '42809',
	'SELECT FROM HEAP FOR UPDATE' => '42809',
	'COPY HEAP TO STDOUT' => '42809',
	'DROP TABLE HEAP' => '42809',
	'DROP INDEX ITS_INDEX' => '42501',
	'CREATE INDEX ON HEAP (chunk_id)' => '42501',
	'ALTER INDEX ITS_INDEX SET TABLESPACE other' => '42501',
	'ALTER TABLE HEAP SET TABLESPACE other' => '42501');
is_deeply({ map { $_ => sql_state($node, spell($_)) } keys %refused },
	\%refused, 'the other commands are refused');

# A stub outlasts a rollback, so it must not go into a file that the rollback takes away.
my $delete = 'DELETE FROM t WHERE id <= 400';
my $twice = 'SAVEPOINT b; REINDEX TABLE t; ROLLBACK TO b';
my $cluster = 'CLUSTER t USING t_pkey';
my %transactions = (
	"REINDEX TABLE t; $delete; ROLLBACK" => '55006',
	"REINDEX INDEX ITS_INDEX; $delete; ROLLBACK" => '55006',
	"SET LOCAL allow_system_table_mods = on; ALTER INDEX ITS_INDEX SET TABLESPACE other; $delete; ROLLBACK" =>
	  '55006',
	"$cluster; SAVEPOINT a; REINDEX TABLE t; $twice; $delete; ROLLBACK TO a; COMMIT" => '55006',
	"$cluster; SAVEPOINT a; REINDEX TABLE t; $twice; RELEASE a; SAVEPOINT c; $delete; ROLLBACK TO c; COMMIT" =>
	  '00000',
	"$cluster; SAVEPOINT a; $twice; $delete; ROLLBACK TO a; COMMIT" => '00000',
	"SAVEPOINT a; $cluster; SAVEPOINT b; $cluster; ROLLBACK TO b; $delete; ROLLBACK TO a; COMMIT" => '00000',
	"ALTER TABLE t SET TABLESPACE other; $delete; ROLLBACK" => '00000',
	"TRUNCATE t; INSERT INTO t VALUES (1); $twice; $delete; ROLLBACK" => '00000',
	"REINDEX TABLE t; INSERT INTO t VALUES (0); DELETE FROM t WHERE id = 0; ROLLBACK" => '00000');
for my $transaction (sort keys %transactions)
{
	sql('VACUUM t');
	my (undef, undef, $errors) =
	  $node->psql('postgres', "\\set VERBOSITY sqlstate\nBEGIN; " . spell($transaction), on_error_stop => 0);
	is($errors =~ /ERROR: +(\w+)/ ? $1 : '00000', $transactions{$transaction}, $transaction);
	same_rows($node, 't', 'twin', 'and no row is lost');
}

# Concurrent rebuilds beside a stream of new stubs.
{
	my $script = PostgreSQL::Test::Utils::tempdir() . '/lock';

	sql(load_sql(200_000) . 'CREATE INDEX ON twin (id); VACUUM t');
	append_to_file($script, "\\set id random(1, 200000)\nSELECT FROM t WHERE id = :id FOR KEY SHARE");
	my $pgbench = IPC::Run::start(
		[ qw(pgbench -n -c 2 -T 600 -f), $script, $node->connstr('postgres') ], '>', \my $output, '2>&1');
	my $files = q{SELECT pg_relation_filenode('t_pkey'), pg_relation_filenode('twin_id_idx')};

	for my $target ('SCHEMA CONCURRENTLY public', 'DATABASE CONCURRENTLY postgres',
		'INDEX CONCURRENTLY ITS_INDEX')
	{
		my @before = split /\|/, sql($files);

		is(join(' ', map { sql_state($node, spell("REINDEX $target")) } 1 .. 2),
			'00000 00000', "REINDEX $target works beside writers");
		my @after = split /\|/, sql($files);
		is(scalar(grep { $before[$_] != $after[$_] } 0, 1), 2, 'on both kinds of table')
		  if $target !~ /^INDEX/;
	}
	is(join(' ', map { sql_state($node, "REINDEX $_") } ('TABLE t', 'SCHEMA public') x 2),
		'00000 00000 00000 00000', 'so does a plain REINDEX');
	$pgbench->kill_kill;
	unlike(slurp_file($node->logfile), qr/deadlock/, 'without a deadlock');
	is(sql('SELECT count(*) FROM pg_index WHERE NOT indisvalid'), 0, 'and leaves no invalid index');
	same_rows($node, 't', 'twin');
}

# The last partition has nothing to rebuild concurrently, so PostgreSQL does not commit after it.
sql(q{
	CREATE TABLE mixed (id int) PARTITION BY LIST (id);
	CREATE TABLE first PARTITION OF mixed (PRIMARY KEY (id)) FOR VALUES IN (1)
	USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1);
	CREATE TABLE last PARTITION OF mixed (EXCLUDE (id WITH =)) DEFAULT});
unlike(messages($node, "REINDEX $_ mixed"), qr/snapshot|ERROR/, "REINDEX $_ leaves no snapshot behind")
  for 'TABLE', 'TABLE CONCURRENTLY';

# A reader locks the table's indexes first, and that of the unsealed heap when it needs a head.
for my $target ('TABLE t', 'SCHEMA public')
{
	my ($reader, $reindexer) = map { $node->background_psql('postgres') } 1 .. 2;

	sql(on_both(q{UPDATE @ SET note = 'read' WHERE id = 1000}));
	$reader->query_safe('BEGIN; EXPLAIN SELECT FROM t WHERE id = 1000');
	$reindexer->query_until(qr/begun/, "\\echo begun\nREINDEX $target;\n");
	$node->poll_query_until('postgres', 'SELECT count(*) = 1 FROM pg_locks WHERE NOT granted');
	is($reader->query_safe(q{SET lock_timeout = '500ms'; SELECT note FROM t WHERE id = 1000; COMMIT}),
		'read', "REINDEX $target waits for a reader, and not the reader for it too");
	$reindexer->query_safe('');
	$_->quit for $reader, $reindexer;
}

# A scan has the index of the unsealed heap locked by the time that it comes to lock a row.
sql('ALTER TABLE t DROP CONSTRAINT t_pkey; SELECT FROM t LIMIT 1 FOR SHARE');
for my $target ('TABLE t', 'TABLE HEAP', 'INDEX ITS_INDEX', 'INDEX CONCURRENTLY ITS_INDEX')
{
	my ($locker, $reindexer) = map { $node->background_psql('postgres', on_error_stop => 0) } 1 .. 2;
	my $logged = -s $node->logfile;

	$locker->query_safe('BEGIN; DECLARE c CURSOR FOR SELECT FROM t; FETCH c');
	$reindexer->query_until(qr/begun/, spell("\\echo begun\nREINDEX $target;\n"));
	$node->poll_query_until('postgres', 'SELECT count(*) = 1 FROM pg_locks WHERE NOT granted');
	$locker->query('SELECT FROM t LIMIT 1 FOR SHARE; COMMIT');
	$reindexer->query('');
	$_->quit for $locker, $reindexer;
	unlike(slurp_file($node->logfile, $logged), qr/ERROR/, "REINDEX $target lets it finish");
}

# Rights.
sql(spell(q{
	INSERT INTO t VALUES (0, 'secret');
	CREATE ROLE reader IN ROLE pg_read_all_data;
	CREATE ROLE keeper;
	CREATE ROLE guest;
	ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY, OWNER TO keeper;
	GRANT USAGE ON SCHEMA pg_toast TO keeper, guest;
	GRANT SELECT ON HEAP TO guest}));
for my $role (qw(reader keeper guest))
{
	is(sql_state($node, spell("SET ROLE $role; $_")), '42501', "$role may not $_")
	  for 'SELECT chunk_data FROM HEAP', 'COPY (TABLE HEAP) TO STDOUT',
	  'SELECT (SELECT max(length(chunk_data)) FROM HEAP)';
}
is(sql_state($node, 'SET ROLE reader; TABLE ' . unsealed_heap($node, 'twin')),
	'00000', q{a heap's TOAST relation is granted as ever});
is(sql(spell(q{SELECT count(*) FROM HEAP WHERE chunk_data LIKE '%secret'})), 1, 'a superuser may look');

done_testing();
