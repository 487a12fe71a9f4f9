# The status and the alert query never promise more than is true.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually messages);
use Dpics::States qw(:all);
use Dpics::Test qw(:all);
use File::Path qw(remove_tree);
use Test::More;

without_cache();

# Repair is held off until a status has been seen.  Autovacuum would seal rows and merge stripes.
my $node = new_node('main', tablespaces => 8, conf => "autovacuum = off\ndpics.auto_repair = off");
my $state_folder = $node->data_dir . '/dpics';

sub ask { return scalar answer($node, shift) }

sub alerts_are
{
	my ($expected, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(alerts($node), $expected, $name);
}

sub crash
{
	$node->stop('immediate');
	return $node->start;
}

sub repair
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	ask(q{SELECT dpics_repair('t')});
	return alerts_are('', 'repair ends the alert');
}

# After the checkpoint, no redo tells that d6 has missed a stripe.
sub degraded_write
{
	take_away($node, 'd6');
	append_rows($node, 't');
	bring_back($node, 'd6');
	return ask('CHECKPOINT');
}

make_table($node, 't');
my @files = shard_files($node, 't');
alerts_are('', 'a healthy table raises no alert');
crash();
alerts_are('', 'nor after a crash');

# One bad block, and two disks away
flip_bit($files[0], 1);
take_away($node, 'd5', 'd6');
alerts_are('t|degraded|0', 'two disks are away');
is(sql_state($node, 'TABLE t'), 'XX001', 'a query meets a bad block on a third');
alerts_are('t|lost|0', 'so the table is lost');
crash();
alerts_are('t|lost|0', 'also after a crash');
bring_back($node, 'd5');
alerts_are('t|degraded|0', 'until one of them is back');
bring_back($node, 'd6');
alerts_are('t|degraded|1', 'and the other');
take_away($node, 'd2', 'd3');
alerts_are('t|lost|0', 'the block is remembered when two others go');
bring_back($node, 'd2', 'd3');
repair();

# A table without stripes
ask(q{
	CREATE TABLE fresh (id int) USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2);
	INSERT INTO fresh VALUES (1)});
is(ask(q{SELECT stripes, unsealed_rows FROM dpics_tables WHERE relname = 'fresh'}),
	'0|1', 'a table has only unsealed rows');
take_away($node, 'd1');
alerts_are('fresh|degraded|1 t|degraded|1', 'it is degraded with one disk away');
take_away($node, 'd2', 'd3');
alerts_are('fresh|degraded|0 t|lost|0', 'and with three, though not lost');
bring_back($node, qw(d1 d2 d3));
alerts_are('', 'until they are back');

# The alert query is run as it will be at a later time, by a now() that hides the real one.
ask(q{
	CREATE SCHEMA later;
	CREATE FUNCTION later.now() RETURNS timestamptz RETURN current_setting('later.now')::timestamptz});

sub alerts_after
{
	my ($moment, $days) = @_;
	my $then = ask("SELECT timestamptz '$moment' + interval '$days days'");

	return alerts($node, first => "SET search_path = later, pg_catalog, public; SET later.now = '$then'");
}

my $moment = ask('SELECT now()');
is(ask(q{SELECT last_audit FROM dpics_tables WHERE relname = 'fresh'}), '', 'a table was never audited');
is(alerts_after($moment, 14), '', 'that is no reason for an alert in its first two weeks');
is(alerts_after($moment, 15), 'fresh|healthy|2 t|healthy|2', 'but it is after 15 days');
$node->restart;
ask(q{CALL dpics_audit('t')});
is(alerts_after($moment, 15), 'fresh|healthy|2', 'an audit makes a table young, and a restart does not');
ask(q{SELECT dpics_seal('fresh')});
is(alerts_after($moment, 15), 'fresh|healthy|2', 'nor does sealing');
ask('DROP TABLE fresh');

# Lost state files
my %losses = (
	'"health" is deleted' => sub { unlink "$state_folder/health" },
	'"health" is cut short' => sub { truncate "$state_folder/health", 40 },
	'"labels" is deleted' => sub { unlink "$state_folder/labels" },
	'the whole folder is deleted' => sub { remove_tree($state_folder) });
for my $loss (sort keys %losses)
{
	degraded_write();
	$node->stop;
	$losses{$loss}->() or die "could not harm the state files: $!\n";
	$node->start;
	alerts_are('t|degraded|0', "after a degraded write, $loss: every shard is in doubt");
	is(states($node), join(' ', ('damaged') x 6), 'but no disk is taken for another\'s');
	crash();
	alerts_are('t|degraded|0', 'a crash does not end the doubt');
	repair();
}

# A directory takes the name under which the file is written.
mkdir "$state_folder/pgsql_tmp_health" or die "could not block the state file: $!\n";
degraded_write();
alerts_are('t|degraded|1', 'a degraded write cannot be saved');
crash();
like(alerts($node), qr/^t\|degraded\|[01]$/, 'and is not forgotten in a crash');
rmdir "$state_folder/pgsql_tmp_health" or die "could not free the state file: $!\n";
repair();

take_away($node, 'd6');
chmod 0500, $state_folder, "$state_folder/health";
like(
	messages($node, q{SET dpics.direct_write_threshold = 0; INSERT INTO t VALUES (0, 'refused')}),
	qr/ERROR:  could not write a stripe.*\nDETAIL:  The data directory takes no record that tablespace "d6"/,
	'if the old file cannot be removed or emptied either, the write fails');
chmod 0700, $state_folder;
chmod 0600, "$state_folder/health";
bring_back($node, 'd6');
same_rows($node, 't', 't_twin', 'and adds no row');
repair();

flip_bit($files[5], 1);
chmod 0500, $state_folder;
like(ask(q{CALL dpics_audit('t', 1)}), qr/^degraded\|/, 'an audit finds damage that cannot be saved');
crash();
like(alerts($node), qr/^t\|degraded\|[01]$/, 'a crash does not make the table healthy');
chmod 0700, $state_folder;
repair();

# PostgreSQL's own files on a disk with shards
my $warning = qr/\AWARNING:  tablespace "d1" holds both dpics shards and PostgreSQL's own files\nDETAIL: .*\nHINT: .*\z/;
ask('CREATE DATABASE x; CREATE TABLE heap (id int); CREATE INDEX t_id ON t (id)');
for my $case (
	[ 'CREATE TABLE h (note text) TABLESPACE d1', 'DROP TABLE h' ],
	[ 'SET default_tablespace = d1; CREATE TABLE h AS SELECT 1', 'DROP TABLE h' ],
	[ 'CREATE INDEX i ON t (id) TABLESPACE d1', 'DROP INDEX i' ],
	[ 'ALTER TABLE heap ADD CONSTRAINT c UNIQUE (id) USING INDEX TABLESPACE d1', 'ALTER TABLE heap DROP CONSTRAINT c' ],
	[ 'ALTER TABLE heap SET TABLESPACE d1', 'ALTER TABLE heap SET TABLESPACE pg_default' ],
	[ 'REINDEX (TABLESPACE d1) INDEX t_id', 'ALTER INDEX t_id SET TABLESPACE pg_default' ],
	[ 'ALTER DATABASE x SET TABLESPACE d1', 'ALTER DATABASE x SET TABLESPACE pg_default' ],
	[ "\\c x\nCREATE TABLE h () TABLESPACE d1", "\\c x\nDROP TABLE h; CHECKPOINT" ])
{
	my ($sql, $undo) = @$case;

	like(messages($node, $sql), $warning, 'a warning for ' . ($sql =~ s/\n/ /r));
	alerts_are('t|healthy|0', 'no disk can be lost then');
	ask($undo);
	alerts_are('', 'until that is undone');
}
is(messages($node, 'CREATE TEMP TABLE h (id int) TABLESPACE d1; CREATE TABLE h () TABLESPACE d7'),
	'', 'a temporary table, or a heap on another disk, is no cause for a warning');
alerts_are('', 'or for an alert');
like(
	messages($node, q{CREATE TABLE late (id int) USING dpics WITH (tablespaces = 'd7,d8', parity = 1)}),
	qr/^WARNING:  tablespace "d7" holds both/,
	'a dpics table that joins the heap is');
alerts_are('late|healthy|0', 'for both');
is(hint_of($node, 'd7'), 'Move the databases, heaps and indexes on it to a tablespace without shards.',
	'the view has a hint');
ask('DROP TABLE late, h');

# The worker visits the databases by OID, so "last" shows that it has been past "x".
ask('CREATE DATABASE closed; CREATE DATABASE last');
my %parity;
save_disks($node, 'early', 'd6');
for my $database (qw(x closed last))
{
	my %known = map { $_ => 1 } tablespace_files($node, 'd6');

	$node->safe_psql($database, 'CREATE EXTENSION dpics');
	make_table($node, 'u', database => $database, stripes => 1);
	($parity{$database}) = grep { !$known{$_} } tablespace_files($node, 'd6');
}
ask('ALTER DATABASE closed IS_TEMPLATE true ALLOW_CONNECTIONS false');
my $version_file = $node->data_dir . '/base/' . ask(q{SELECT oid FROM pg_database WHERE datname = 'x'}) . '/PG_VERSION';
my $closed_parity = file_checksums($parity{closed});
$node->stop;
move($version_file, "$version_file.away");
restore_disks($node, 'early', 'd6');
$node->start;
alerts_are('t|degraded|1', 'a disk of four databases has gone back in time');
configure($node, 'dpics.auto_repair = on');
eventually(sub { alerts($node, database => 'last') eq '' }, 'a database that cannot be entered stops no refill');
is_deeply(file_checksums($parity{closed}), $closed_parity, 'a closed template is refilled too');
configure($node, 'dpics.auto_repair = off');
$node->stop;
move("$version_file.away", $version_file);
$node->start;
ok(!-e $parity{x}, 'the other database still lacks its shard');
is(alerts($node, database => 'x'), 'u|degraded|1', 'and says so once it can be entered');
configure($node, 'dpics.auto_repair = on');
eventually(sub { alerts($node, database => 'x') eq '' }, 'then it is refilled');
ok(-e $parity{x}, 'in truth');
configure($node, 'dpics.auto_repair = off');

# More damaged stripes than the list has room for.  Each of these has one row and two files.
ask(q{
	CREATE TABLE crumbs (id int) USING dpics WITH (tablespaces = 'd7,d8', parity = 1);
	SET dpics.direct_write_threshold = 0;
	DO $$BEGIN FOR i IN 1 .. 4100 LOOP INSERT INTO crumbs VALUES (i); COMMIT; END LOOP; END$$;
	CHECKPOINT});
unlink shard_files($node, 'crumbs', 'shard = 1');
like(ask(q{CALL dpics_audit('crumbs', 0.01, 1)}), qr/^degraded\|/, 'an audit finds many files missing');
is(ask(q{SELECT damaged_stripes FROM dpics_tables WHERE relname = 'crumbs'}), 4100, 'in 4,100 stripes');
alerts_are('crumbs|degraded|0', 'a table on other disks is still healthy');
take_away($node, 'd8');

flip_bit($files[0], 1);
take_away($node, 'd5', 'd6');
is(sql_state($node, 'TABLE t'), 'XX001', 'a query of it fails');
alerts_are('crumbs|degraded|0 t|lost|0', 'which makes it lost, though the list is full');
bring_back($node, 'd5', 'd6');
ask(q{SELECT dpics_repair('t')});
alerts_are('crumbs|degraded|0', 'until it is repaired');

flip_bit($_, 1) for @files[ 3 .. 5 ];
like(ask(q{CALL dpics_audit('t', 1)}), qr/^lost\|/, 'an audit finds a stripe lost');
alerts_are('crumbs|degraded|0 t|lost|0', 'and the view knows');
crash();
alerts_are('crumbs|degraded|0 t|lost|0', 'also after a crash');
is(ask(q{SELECT status FROM dpics_repair('t')}), 'lost', 'repair cannot help');
alerts_are('crumbs|degraded|0 t|lost|0', 'and does not hide it');
my $log_size = -s $node->logfile;
configure($node, 'dpics.auto_repair = on');
$node->wait_for_log(qr/automatic repair of table "t" left damage behind/, $log_size);
alerts_are('crumbs|degraded|0 t|lost|0', 'nor does the worker');
ask('DROP TABLE crumbs');
alerts_are('t|lost|0', 'or room in the list');

# The restart ends the worker's pause.
bring_back($node, 'd8');
flip_bit($files[3], 1);
$node->restart;
eventually(sub { alerts($node) eq '' }, 'with one block back, the worker mends the rest');
same_rows($node, 't', 't_twin');

done_testing();
