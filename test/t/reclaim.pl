# Files follow transactions, on the primary and on its standby.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use File::Copy qw(copy);
use File::Path qw(make_path);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 4,
	init => { allows_streaming => 1 },
	conf => "dpics.direct_write_threshold = 0\nautovacuum = off\ndpics.orphan_retention = 0");
my $standby = new_standby($node, 'standby');
my $using = q{USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1)};

# A statement that makes a stripe.  The count sees that it is written.
my $add = 'INSERT INTO t SELECT generate_series(1, 100); SELECT count(*) FROM t;';

sub run
{
	my ($sql, $database) = @_;

	return $node->safe_psql($database // 'postgres', $sql);
}

# One test: after the SQL, both servers have the files of so many stripes, and "t" so many rows.
sub leaves
{
	my ($sql, $stripes, $rows, $name) = @_;
	my @servers = ($node, $standby);

	run($sql);
	$node->wait_for_catchup($standby, 'replay', $node->lsn('flush'));
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_deeply(
		[
			(map { tablespace_files($_) / 3 } @servers),
			map { defined $rows ? $_->safe_psql('postgres', 'SELECT count(a) FROM t') : undef }
			  @servers
		],
		[ $stripes, $stripes, $rows, $rows ],
		$name);
}

leaves("BEGIN; CREATE TABLE t (a int) $using; $add ROLLBACK", 0, undef, 'an aborted new table');
is_deeply([ glob tablespace_dir($node, 'd1') . '/PG_*/dpics/[0-9]*' ], [], 'leaves not even a folder');
leaves("CREATE TABLE t (a int) $using; $add", 1, 100, 'a commit');
leaves("BEGIN; $add ROLLBACK", 1, 100, 'an abort');
leaves("BEGIN; $add SAVEPOINT a; $add SAVEPOINT b; $add RELEASE b; ROLLBACK TO a; $add COMMIT",
	3, 300, 'an aborted savepoint, with a released one inside');
leaves("BEGIN; SAVEPOINT a; $add RELEASE a; SAVEPOINT b; $add ROLLBACK TO b; COMMIT",
	4, 400, 'a released savepoint before an aborted one');

for my $command ('DROP TABLE t', "TRUNCATE t; $add", 'ALTER TABLE t ALTER a TYPE bigint',
	'ALTER TABLE t SET ACCESS METHOD heap',
	'ALTER TABLE t SET TABLESPACE d4',
	'ALTER TABLE t SET TABLESPACE d4; TRUNCATE t')
{
	my $name = $command =~ s/;.*//r;

	# The old files of a relation that was moved linger on d4 until a checkpoint.
	leaves("BEGIN; $command; ROLLBACK; BEGIN; SAVEPOINT a; $command; ROLLBACK TO a; COMMIT; CHECKPOINT",
		4, 400, "$name, rolled back");
}

leaves('VACUUM FULL t', 1, 400, 'VACUUM FULL');
leaves("$add ALTER TABLE t ALTER a TYPE bigint", 1, 500, 'a change of type');
leaves("BEGIN; TRUNCATE t; $add TRUNCATE t; $add SAVEPOINT a; TRUNCATE t; $add ROLLBACK TO a; COMMIT",
	1, 100, 'truncations, in place too');
leaves('ALTER TABLE t SET ACCESS METHOD heap', 0, 100, 'becoming a heap');
leaves(
	"CREATE MATERIALIZED VIEW m $using AS SELECT generate_series(1, 100) AS a;
	CREATE UNIQUE INDEX ON m (a); REFRESH MATERIALIZED VIEW m;
	REFRESH MATERIALIZED VIEW CONCURRENTLY m", 1, undef, 'refreshing a materialized view');
leaves('DROP MATERIALIZED VIEW m; DROP TABLE t', 0, undef, 'dropping it');
leaves("CREATE SCHEMA s; CREATE TABLE s.u $using AS SELECT 1; DROP SCHEMA s CASCADE",
	0, undef, 'a drop that cascades');

# Prepared transactions, with a restart and its sweep while they wait.
run("CREATE TABLE t (a int) $using; CREATE TABLE kept $using AS SELECT 1;
	CREATE TABLE gone $using AS SELECT 1");
my %prepared = (
	commit_load => $add,
	abort_load => $add,
	commit_new => "CREATE TABLE born $using AS SELECT 1;",
	abort_new => "CREATE TABLE unborn $using AS SELECT 1;",
	commit_drop => 'DROP TABLE gone;',
	abort_drop => 'DROP TABLE kept;');
leaves(join('', map { "BEGIN; $prepared{$_} PREPARE TRANSACTION '$_';" } sort keys %prepared),
	6, 0, 'prepared transactions');

# Orphans: of a stripe, of a storage, of a table and of a database.  The file is a stranger's.
my @orphans;
my @strangers;
for my $server ($node, $standby)
{
	my ($relation) = run(q{SELECT 't'::regclass::oid});
	my ($folder) = glob tablespace_dir($server, 'd1') . "/PG_*/dpics/*/${relation}_*";
	my $database = dirname($folder);
	my ($shard) = glob "$folder/*";

	push @orphans, map { "$_/" . 'ab' x 12 . '_0' } $folder, "$database/${relation}_" . '1' x 16,
	  "$database/4000000000_" . '1' x 16, dirname($database) . "/4000000000/${relation}_" . '1' x 16;
	push @orphans, "$folder/pgsql_tmp2000000000";
	push @strangers, "$folder/notes";
	for my $path (@orphans[ -5 .. -1 ], $strangers[-1])
	{
		make_path(dirname($path));
		copy($shard, $path) or BAIL_OUT("could not copy: $!");
	}
}
$node->stop('immediate');
$node->start;
$standby->restart;
eventually(sub { !grep { -e } @orphans[ 0 .. 5, 8, 9 ] }, 'the sweep takes orphans of every kind');
is(unlink(@strangers), 2, 'but no file that dpics would not have made');

# A standby leaves whole storages alone while a transaction may be prepared.
my @storages = @orphans[ 6, 7 ];
unlink @storages;
leaves('VACUUM t', 6, 0, 'and none of a prepared transaction');

leaves(join('', map { (/commit/ ? 'COMMIT' : 'ROLLBACK') . " PREPARED '$_';" } sort keys %prepared),
	3, 100, 'finishing them');
is(run('TABLE kept UNION ALL TABLE born'), "1\n1", 'keeps the right ones');
is_deeply([ glob $node->data_dir . '/dpics/prepared*' ], [], 'and their lists are gone');

make_path(map { dirname($_) } @storages);
append_to_file($_, 'x') for @storages;
$standby->restart;
eventually(sub { !grep { -e } @storages }, 'then a standby sweeps whole storages too');

# A standby that starts at a shutdown checkpoint does not hold the locks of a prepared transaction.
run("BEGIN; CREATE TABLE late $using AS SELECT 1; PREPARE TRANSACTION 'late'");
$node->stop;
$standby->stop;
my $bait = (glob tablespace_dir($standby, 'd1') . '/PG_*')[0] . '/dpics/4000000000/1_' . '1' x 16;
make_path($bait);
$standby->start;
eventually(sub { !-e $bait }, 'a standby sweeps without its primary');
$node->start;
leaves(q{COMMIT PREPARED 'late'}, 4, 100, 'and leaves the files of a prepared new table');
run('DROP TABLE late');

my $notes = $node->data_dir . '/dpics/labels';
my $notes_size = -s $notes;
my $spare = PostgreSQL::Test::Utils::tempdir_short();
run("CREATE TABLESPACE spare LOCATION '$spare'; DROP TABLESPACE spare");
cmp_ok(-s $notes, '<=', $notes_size + 24, 'a dropped tablespace leaves no note, though the start may get one');

# DROP TABLESPACE takes the orphans along.
my $stray = (glob tablespace_dir($node, 'd4') . '/PG_*')[0] . '/dpics/4000000000/1_' . '1' x 16;
make_path($stray);
append_to_file("$stray/" . 'ab' x 12 . '_0', 'x');
run('CREATE TABLE heap (a int) TABLESPACE d4');
is(sql_state($node, 'DROP TABLESPACE d4'), '55000', 'a tablespace with a heap is not dropped');
is(scalar(() = glob "$stray/*"), 1, 'and keeps its orphans');
run('DROP TABLE heap');
my $session = $node->background_psql('postgres');
$session->query_safe("BEGIN; $add CREATE TABLE fresh $using AS SELECT 1");
leaves('DROP TABLESPACE d4; VACUUM t', 5, 100, 'sweep and VACUUM leave the files of open loads');
$session->query_safe('ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
leaves('DELETE FROM t; VACUUM t', 3, 0, 'a stripe stays while a snapshot sees its rows');
is($session->query_safe('SELECT sum(a) FROM t'), 5050, 'which reads them');
$session->query_safe('COMMIT');
$session->quit;
eventually(sub { run(q{VACUUM t; SELECT count(*) FROM dpics_shards('t')}) == 0 }, 'and no longer');
leaves($add, 3, 100, 'its files have gone too');

my ($shard) = shard_files($node, 't');
my $orphan = dirname($shard) . '/' . 'cd' x 12 . '_0';
copy($shard, $orphan) or BAIL_OUT("could not copy: $!");
run('VACUUM t');
ok(-e $orphan, 'VACUUM takes no file that it does not know');
is(run('SELECT dpics_sweep()'), 1, 'a sweep does');

run('CREATE DATABASE second');
run("CREATE EXTENSION dpics; CREATE TABLE t (a int) $using; $add $add", 'second');
leaves('DROP DATABASE IF EXISTS absent', 5, 100, 'a second database');
leaves('DROP DATABASE second', 3, 100, 'DROP DATABASE');

unlink $node->data_dir . '/' . run(q{CHECKPOINT; SELECT pg_relation_filepath('kept')});
leaves('DROP TABLE kept', 2, 100, 'a table without its index table can be dropped');

is(sql_state($node, 'DROP TABLESPACE d1'), '2BP01', 'a tablespace in use cannot be dropped');
run('DROP TABLE t, born');
make_path(map { (glob tablespace_dir($_, 'd1') . '/PG_*')[0] . '/dpics/5/6_7' } $node, $standby);
leaves('DROP TABLESPACE d1', 0, undef, 'but afterwards');
is_deeply([ map { glob tablespace_dir($_, 'd1') . '/*' } $node, $standby ],
	[], 'whatever empty folders were left');

done_testing();
