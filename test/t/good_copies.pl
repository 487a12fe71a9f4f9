# No step of dpics's own gives up a good copy: not compaction or a rewrite, not repair, and not the
# sweep of a table that has lost its index table.

use strict;
use warnings;
use Dpics::Audit qw(configure);
use Dpics::Copies qw(:all);
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use Errno qw(EIO ENOSPC);
use File::Basename qw(basename dirname);
use File::Copy qw(copy);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

# INDEX_PAGE_MEMBER_LEAF
my $MEMBER_LEAF = 0x44504305;

local %ENV = (%ENV, fault_environment());
my $node = new_node(
	'main',
	init => { allows_streaming => 1 },
	conf => "autovacuum = off\ndpics.orphan_retention = 0");

sub run
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', $sql);
}

# Add a stripe for each of these numbers of rows.
sub add_stripes
{
	my @sizes = @_;

	return run(join '', 'SET dpics.direct_write_threshold = 0;', map { load_sql($_) } @sizes);
}

sub stripes
{
	return run(q{SELECT count(DISTINCT stripe) FROM dpics_shards('t')});
}

sub set_mode
{
	my ($mode, @paths) = @_;

	chmod($mode, @paths) == @paths or BAIL_OUT("could not change the mode: $!");
	return;
}

create_twins($node);
run('CREATE INDEX t_id ON t (id)');
add_stripes(10_000, 10_000);

# Repair.  Three unreadable files are more than a stripe can spare.
my @shards = shard_files($node, 't');
my $whole = all_checksums($node);

set_mode(0, @shards[ 0 .. 2 ]);
unlink $shards[6];
is(repair_status($node), 'lost', 'repair cannot rebuild a stripe with three unreadable files');
is(sql_state($node, 'SELECT count(note) FROM t'), 'XX001', 'nor can a query');
$node->wait_for_log(qr/automatic repair of table "t" left damage behind/);
is(table_status($node), 'lost|0', 'nor can the worker');
set_mode(0600, @shards[ 0 .. 2 ]);
is_deeply(all_checksums($node), $whole, 'none of them has written to it; the other stripe is mended');
is(repair_status($node), 'healthy', 'with the modes put right, nothing is lost');

# The worker would mend what these cases have half prepared.
configure($node, 'dpics.auto_repair = off');

# Two tests: repair ends so, and changes no file while "hide" is in force.
sub repair_keeps_files
{
	my ($hide, $show, $status, $name) = @_;
	my $before = all_checksums($node);

	$hide->();
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is(repair_status($node), $status, "$name: $status");
	$show->();
	is_deeply(all_checksums($node), $before, 'and repair changes no file');
	return;
}

sub repair_restores
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_deeply([ repair_status($node), all_checksums($node) ], [ 'healthy', $whole ], $name);
}

my @folders = map { dirname($_) } @shards[ 1, 3, 5 ];
repair_keeps_files(
	sub { set_mode(0, @folders) },
	sub { set_mode(0700, @folders) },
	'lost', 'three unreadable folders');
repair_keeps_files(
	sub { set_faults(map { 'fail read ' . EIO . ' ' . basename($_) } @shards[ 0, 2, 4 ]) },
	sub { set_faults() },
	'lost', 'three files whose reads fail');

# Only block row 2 is beyond help, and shard 0 has the block that saves it.
overwrite_block($_, 2) for @shards[ 1, 4 ];
overwrite_block($shards[3], 0);
repair_keeps_files(
	sub { set_mode(0, $shards[0]) },
	sub { set_mode(0600, $shards[0]) },
	'lost', 'an unreadable file, and two bad blocks in one row');
repair_restores('the file saves the row when it can be read');

# A missing file has the short way, on which the others are checked while its draft is written.
overwrite_block($_, 2) for @shards[ 4, 5 ];
rename $shards[0], "$shards[0].aside" or BAIL_OUT("could not rename: $!");
repair_keeps_files(sub { }, sub { }, 'lost', 'a missing file, and two bad blocks in one row');
rename "$shards[0].aside", $shards[0] or BAIL_OUT("could not rename: $!");
repair_restores('that file saves the row too');

# A file that cannot be patched is replaced.
for my $call (qw(create write))
{
	overwrite_block($shards[0], 1);
	set_mode(0400, $shards[0]);
	repair_keeps_files(
		sub { set_faults("fail $call " . ENOSPC . ' ' . on_disk($node, 'd1')) },
		sub { set_faults() },
		'degraded', "a read-only file whose replacement fails to $call");
	repair_restores('the next repair replaces it');
}

# Each of the three has a block that the other two need.
overwrite_block($shards[0], 0, 1);
overwrite_block($shards[1], 1, 2);
overwrite_block($shards[2], 2, 0);
set_mode(0400, @shards[ 0 .. 2 ]);
repair_restores('three files are replaced with the help of their own good blocks');

truncate $shards[0], 2 * 8192;
overwrite_block($_, 1) for @shards[ 1, 2 ];
repair_restores('so is a file that was cut short');

set_mode(0, @shards[ 2, 5 ]);
repair_restores('two unreadable files are replaced by whole ones');
is_deeply([ tablespace_files($node) ], [ files_of($node, 't') ], 'no draft is left');
configure($node, 'dpics.auto_repair = on');

# Compaction and rewrites.  VACUUM would merge the two stripes, and dpics_rewrite() recode them.
my %rewrites = (
	'VACUUM FULL' => 'VACUUM FULL t',
	'CLUSTER' => 'CLUSTER t USING t_id',
	'a change of type' => 'ALTER TABLE t ALTER id TYPE bigint',
	'a volatile default' => 'ALTER TABLE t ADD extra float8 DEFAULT random()',
	'dpics_rewrite' => q{CALL dpics_rewrite('t')});

run('ALTER TABLE t SET (compression = none)');
await_workers($node);
for my $case ([ 'away', 'd5', 'd6' ], [ 'full', 'd6' ], [ 'read-only', 'd2' ], [ 'failing to sync', 'd1' ])
{
	my ($fault, @disks) = @$case;
	my $state = $fault eq 'full' ? '53100' : '58030';

	set_and_reload($node, 'fsync', 'on') if $fault eq 'failing to sync';
	break_disks($node, $fault, @disks);
	is(sql_state($node, 'VACUUM t'), '00000', "@disks $fault: VACUUM succeeds");
	is_deeply(
		{ map { $_ => sql_state($node, $rewrites{$_}) } keys %rewrites },
		{ map { $_ => $state } keys %rewrites },
		'each rewrite is refused');
	mend_disks($node, $fault, @disks);
	is_deeply(all_checksums($node), $whole, 'the old stripes stay, and nothing of new ones');
}
set_and_reload($node, 'fsync', 'off');
survives_losses($node, [ 'd1 d2', 'd3 d4', 'd5 d6' ], 'so the rows still survive two losses');

take_away($node, 'd6');
is( messages($node, 'VACUUM FULL t'),
	qq{ERROR:  could not write a stripe of table "t"
DETAIL:  It would replace other stripes, so it needs all its 6 shards; tablespace "d6" (missing) failed.
HINT:  Bring the disk of "d6" back or replace it.},
	'the refusal says why');
run('DELETE FROM t WHERE id % 2 = 0; DELETE FROM twin WHERE id % 2 = 0');
await_workers($node);
run('VACUUM t; VACUUM t');
bring_back($node, 'd6');
is_deeply(all_checksums($node), $whole, 'nor are stripes replaced for their dead rows');
run('VACUUM t');
is(stripes(), 1, 'until all disks are there');
is_at_home($node, 'and take the new one');

# So few rows would go to the unsealed heap, if they were new.
run('TRUNCATE t, twin');
add_stripes(10);
take_away($node, 'd6');
is(sql_state($node, $rewrites{'a change of type'}), '58030', 'the rewrite of a few rows is refused too');
bring_back($node, 'd6');
is(stripes(), 1, 'and they stay sealed');

# Only the new stripes need all their disks.
take_away($node, 'd6');
run(q{ALTER TABLE t SET (tablespaces = 'd1,d2,d3,d4,d5'); CALL dpics_rewrite('t')});
is_at_home($node, 'a rewrite can move a table off a disk that is gone');
bring_back($node, 'd6');
run(q{ALTER TABLE t SET (tablespaces = 'd1,d2,d3,d4,d5,d6'); SELECT dpics_sweep()});

# The index table.  Orphans would go at once here, and on the standby.
run(q{
	TRUNCATE t, twin;
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE other USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS SELECT 1 AS id});
add_stripes(1000, 1000);
my $standby = new_standby($node, 'standby');
my $relative_path = run(q{SELECT pg_relation_filepath('t')});
my $index_table = $node->data_dir . "/$relative_path";
my $other = $node->data_dir . '/' . run(q{SELECT pg_relation_filepath('other')});
my $saved = PostgreSQL::Test::Utils::tempdir() . '/index_table';
my $by_index = 'SET enable_seqscan = off; SELECT count(note) FROM t WHERE id > 0';
my @uses = (
	'TABLE t', 'SELECT count(*) FROM t', $by_index,
	'INSERT INTO t VALUES (0)', 'DELETE FROM t', 'VACUUM t',
	'REINDEX TABLE t', 'ALTER TABLE t SET ACCESS METHOD heap',
	values %rewrites,
	q{SELECT dpics_repair('t')}, q{CALL dpics_audit('t')}, q{SELECT dpics_lost_rows('t')});
my $uses = join '', map { "$_;\n\\echo :SQLSTATE\n" } @uses;
my %damage = (
	'empty' => sub { truncate $index_table, 0 },
	'missing' => sub { unlink $index_table },
	'one blank page' => sub { truncate $index_table, $_ for 0, 8192 },
	'all zeros' => sub { truncate $index_table, $_ for 0, -s $saved },
	'another table\'s' => sub { copy($other, $index_table) },
	'cut after its first page' => sub { truncate $index_table, 8192 });

$whole = all_checksums($node, $standby);
$node->stop;
copy($index_table, $saved) or BAIL_OUT("could not copy: $!");
for my $damage (sort keys %damage)
{
	$damage{$damage}->();
	with_sweep($node, sub { $node->start });
	is(table_status($node), 'lost|0', "an index table that is $damage shows as lost");
	is_deeply(
		[ split /\n/, ($node->psql('postgres', $uses, on_error_stop => 0))[1] ],
		[ ($damage eq 'missing' ? '58P01' : 'XX001') x @uses ],
		'each use is an error');
	is(run('SELECT dpics_sweep()'), 0, 'its shards are no orphans');
	run('BEGIN; TRUNCATE t; ROLLBACK; BEGIN; DROP TABLE t; ROLLBACK');
	$node->stop;
	copy($saved, $index_table) or BAIL_OUT("could not copy: $!");
}

# With too few disks to look at, no shard speaks against an empty table.
truncate $index_table, 0;
take_away($node, disks(1 .. 6));
$node->start;
like(
	messages($node, 'TABLE t'),
	qr/\AERROR:  the index table of "t" is empty\nDETAIL:  Too many of its tablespaces are out of reach/,
	'without the disks, an empty index table is an error too');
bring_back($node, disks(1 .. 6));
$node->stop;

copy($saved, $index_table) or BAIL_OUT("could not copy: $!");
$node->start;
caught_up($node, $standby);
is_deeply(all_checksums($node, $standby), $whole, 'no shard has changed on either server');
is_at_home($node, 'the rows return with the file');
is(run($by_index), 2000, 'and their index has lost none');
is_at_home($standby, 'the standby has had them all along');

# The unsealed heap has the rows that are not sealed, and tells which sealed ones are dead.
run(load_sql(10) . 'SELECT count(*) FROM (SELECT FROM t FOR SHARE) AS locked');
my $heap = $node->data_dir . '/'
  . run(q{SELECT pg_relation_filepath(reltoastrelid) FROM pg_class WHERE relname = 't'});
$node->stop;
rename $heap, "$heap.aside" or BAIL_OUT("could not rename: $!");
append_to_file($heap, '');
$node->start;
is(eval { run('SELECT relname, status FROM dpics_tables ORDER BY relname') } // $@,
	"other|healthy\nt|lost", 'an empty unsealed heap shows as lost, beside the other tables');
is(sql_state($node, 'VACUUM t'), 'XX001', 'VACUUM does not take its rows for dead');
$node->stop;
rename "$heap.aside", $heap or BAIL_OUT("could not rename: $!");
$node->start;
is_at_home($node, 'and they return with the file');
caught_up($node, $standby);

# The standby's own index table
$standby->stop;
$index_table = $standby->data_dir . "/$relative_path";
copy($index_table, $saved) or BAIL_OUT("could not copy: $!");
truncate $index_table, 0;
with_sweep($standby, sub { $standby->start });
is(table_status($standby), 'lost|0', 'a standby knows that its own index table is empty');
is($standby->safe_psql('postgres', 'SELECT dpics_sweep()'), 0, 'and finds no orphans');
$standby->stop;
copy($saved, $index_table) or BAIL_OUT("could not copy: $!");
$standby->start;
is_at_home($standby, 'so its rows return too');

# Compaction leaves gaps between the row numbers, and so needs a page that lists the members.
$standby->stop('immediate');
run('DELETE FROM t WHERE id % 2 = 0');
await_workers($node);
run('VACUUM t');
$node->stop;
$index_table = $node->data_dir . "/$relative_path";
my ($leaf) =
  grep { unpack('x24 L', read_block($index_table, $_)) == $MEMBER_LEAF } 1 .. (-s $index_table) / 8192 - 1;
write_block($index_table, $leaf // BAIL_OUT('no page of members'), "\0" x 8192);
$node->start;
is(table_status($node), 'lost|0', 'a blank page of members shows as lost');
is(sql_state($node, q{CALL dpics_audit('t')}), 'XX001', 'and fails an audit');

# Giving up a table whose file is another's
$node->stop;
copy($other, $index_table) or BAIL_OUT("could not copy: $!");
$node->start;
run('TRUNCATE t');
is(rows_of($node, 'other'), rows_of($node, '(SELECT 1)'), 'TRUNCATE spares the shards of the other table');

done_testing();
