# Statements on tablespaces and databases that dpics tables use.
use strict;
use warnings;
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 6,
	conf => "dpics.direct_write_threshold = 0\nautovacuum = off");
my $rows = 'SELECT generate_series(1, 1000) AS a';
my $sum = 500_500;

# The messages of a statement that may fail.
sub messages
{
	my ($database, $sql) = @_;
	my (undef, undef, $stderr) = $node->psql($database, "\\set VERBOSITY verbose\n$sql");

	return $stderr;
}

sub named_tablespaces
{
	my ($database) = @_;

	return $node->safe_psql(
		$database, q{
		SELECT option_value FROM pg_class, pg_options_to_table(reloptions)
		WHERE relname = 't' AND option_name = 'tablespaces'});
}

$node->safe_psql('postgres', 'CREATE DATABASE other');
$node->safe_psql('other', 'CREATE EXTENSION dpics');
$node->safe_psql($_, "CREATE TABLE t USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS $rows")
  for qw(postgres other);

like(
	messages(
		'postgres', q{
		SET dpics.warn_shared_device = on;
		CREATE TABLE w (a int) USING dpics WITH (tablespaces = 'd4,d5', parity = 1);
		DROP TABLE w}),
	qr/WARNING: .* table "w" share a device\nDETAIL:  Tablespaces "d4", "d5" are/,
	'tablespaces on one device get a warning');

# Neither statement may wait for a lock on behalf of a role that has no right to it.
$node->safe_psql('postgres', q{CREATE ROLE stranger; BEGIN; LOCK t; PREPARE TRANSACTION 'lock'});
is(sql_state($node, "SET ROLE stranger; SET lock_timeout = '10s'; $_"), '42501', "rights first: $_")
  for 'ALTER TABLE t SET (parity = 2)', 'ALTER TABLESPACE d1 RENAME TO x', 'DROP TABLESPACE d1';
$node->safe_psql('postgres', q{ROLLBACK PREPARED 'lock'});

# Renaming
is(sql_state($node, 'BEGIN; ALTER TABLESPACE d1 RENAME TO x'),
	'25001', 'a rename that reaches other databases cannot run in a transaction block');
is(messages('postgres', 'ALTER TABLESPACE d1 RENAME TO "Odd, ""one"""'), '', 'alone, it can');
for my $database (qw(postgres other))
{
	is(named_tablespaces($database), '"Odd, ""one""",d2,d3', "$database has the new name");
	is($node->safe_psql($database, "INSERT INTO t $rows; SELECT sum(a) FROM t"),
		2 * $sum, 'and its table works');
}

# Without a worker, the other database keeps the old name, which now means another tablespace.
$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
like(
	messages('postgres', 'ALTER TABLESPACE d2 RENAME TO old; ALTER TABLESPACE d6 RENAME TO d2'),
	qr/WARNING: .* could not update the dpics tables of database "other"/,
	'a rename that cannot reach a database says so');
$node->safe_psql('other', "INSERT INTO t $rows");
is(scalar(tablespace_files($node, 'd6')), 0, 'shards still go to the same disks');
$node->safe_psql('other', 'ALTER TABLE t SET (filter = scfmbf)');
is(named_tablespaces('other'), '"Odd, ""one""",old,d3', 'and the hint mends the name');
$node->adjust_conf('postgresql.conf', 'max_worker_processes', 8);
$node->restart;
$node->safe_psql(
	'postgres', q{
	ALTER TABLESPACE d2 RENAME TO d6;
	ALTER TABLESPACE old RENAME TO d2;
	ALTER TABLESPACE "Odd, ""one""" RENAME TO d1});

# Templates
take_away($node, qw(d1 d2 d3));
is(sql_state($node, 'CREATE DATABASE copy TEMPLATE other'),
	'0A000', 'a database with dpics tables is no template, even while its disks are away');
bring_back($node, qw(d1 d2 d3));
$node->safe_psql('postgres', 'CREATE DATABASE model');
$node->safe_psql(
	'model', q{
	CREATE EXTENSION dpics;
	CREATE TABLE parent (a int) PARTITION BY LIST (a) TABLESPACE d6;
	CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'pg_default,d6', parity = 1)});
is(sql_state($node, 'CREATE DATABASE copy TEMPLATE model STRATEGY file_copy'),
	'0A000', 'nor is one with shards in pg_default');
$node->safe_psql('model', 'DROP TABLE t');
is(sql_state($node, 'CREATE DATABASE copy TEMPLATE model'), '00000', 'the extension alone is no bar');
$node->safe_psql('postgres', 'DROP DATABASE copy; DROP DATABASE model');

SKIP:
{
	skip 'a partitioned table has no access method before version 17', 1 if $node->pg_version < 17;
	is( $node->safe_psql(
			'other', q{
			CREATE TABLE parent (a int) PARTITION BY LIST (a) USING dpics;
			CREATE TABLE child PARTITION OF parent DEFAULT WITH (tablespaces = 'd1,d2', parity = 1);
			INSERT INTO parent VALUES (1);
			SELECT string_agg(tablespace, ',' ORDER BY shard) FROM dpics_shards('child');
			DROP TABLE parent}),
		'd1,d2',
		'a partition that inherits the access method takes its options');
}

# Moving a database, from and to tablespaces with shards
$node->safe_psql('other',
	"CREATE TABLE home USING dpics WITH (tablespaces = 'pg_default,d3', parity = 1) AS $rows");
for my $tablespace (qw(d3 d6 pg_default))
{
	$node->safe_psql('postgres', "ALTER DATABASE other SET TABLESPACE $tablespace");
	is( $node->safe_psql(
			'other', q{
			SELECT (SELECT sum(a) FROM t), (SELECT sum(a) FROM home),
				   (SELECT count(*) FROM dpics_verify('t')), (SELECT count(*) FROM dpics_verify('home'))}),
		3 * $sum . "|$sum|0|0",
		"a database that moves to $tablespace keeps all shards");
}
$node->safe_psql('other', 'DROP TABLE home');

# Dropping
like(
	messages('postgres', 'DROP TABLESPACE d1'),
	qr/2BP01: .*\nDETAIL:  Table "t" names it.*\nHINT: .*dpics_rewrite/,
	'a tablespace that a table names cannot be dropped');
$node->safe_psql($_, q{ALTER TABLE t SET (tablespaces = 'd2,d3,d4')}) for qw(postgres other);
$node->safe_psql('postgres', q{CALL dpics_rewrite('t')});
take_away($node, 'd1');
like(
	messages('postgres', 'DROP TABLESPACE d1'),
	qr/2BP01: .*\nDETAIL:  A table of database "other"/,
	'nor one with shards of another database, even while it is away');
bring_back($node, 'd1');
$node->safe_psql('other', q{CALL dpics_rewrite('t')});
is(messages('postgres', 'DROP TABLESPACE d1'), '', 'after the rewrite it can');

$node->safe_psql('postgres',
	q{BEGIN; CREATE TABLE p (a int) USING dpics WITH (tablespaces = 'd5,d6', parity = 1);
	PREPARE TRANSACTION 'create'});
is(sql_state($node, "SET lock_timeout = '10ms'; DROP TABLESPACE d5"),
	'55P03', 'a drop waits for a table that is being made');
$node->safe_psql('postgres', q{ROLLBACK PREPARED 'create'});
is(messages('postgres', 'DROP TABLESPACE d5'), '', 'and not for one that was not');

$node->safe_psql('postgres', q{DROP DATABASE other; ALTER TABLE t SET (tablespaces = 'd3,d4'); TRUNCATE t});
is(messages('postgres', 'DROP TABLESPACE d2'), '', 'DROP DATABASE and TRUNCATE free a tablespace');
$node->safe_psql('postgres', "INSERT INTO t $rows; ALTER TABLE t SET ACCESS METHOD heap");
is(messages('postgres', 'DROP TABLESPACE d3'), '', 'so does becoming a heap');

# A disk that has died for good
$node->safe_psql('postgres', q{ALTER TABLE t SET ACCESS METHOD dpics, SET (tablespaces = 'd4,d6', parity = 1)});
take_away($node, 'd6');
$node->safe_psql('postgres', q{ALTER TABLE t SET (tablespaces = 'd4,pg_default'); CALL dpics_rewrite('t')});
is(sql_state($node, 'DROP TABLESPACE d6'), '00000', 'a dead tablespace can be retired');
is( $node->safe_psql(
		'postgres', q{
		SELECT sum(a) FROM t;
		SELECT status, can_lose FROM dpics_tables}),
	"$sum\nhealthy|1",
	'and the table is protected without it');

done_testing();
