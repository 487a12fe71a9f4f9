# The server's own files of a table are blank or old: no shard goes on their word.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_node('main', conf => "dpics.direct_write_threshold = 0\nautovacuum = off");
create_twins($node);
$node->safe_psql(
	'postgres', load_sql(3000) . q{
	VACUUM t;
	CREATE TABLE mirror (id int) USING dpics WITH (tablespaces = 'd1,d2', parity = 1)});
my @files = tablespace_files($node);
my $statuses = q{SELECT string_agg(status, ',' ORDER BY relname) FROM dpics_tables};

sub path_of
{
	my ($relation) = @_;

	return $node->data_dir . '/'
	  . $node->safe_psql('postgres', "SELECT pg_relation_filepath(($relation))");
}

# Restart with these bytes in the file, and return those that it had.
sub exchange
{
	my ($path, $bytes) = @_;

	$node->stop;
	my $before = slurp_file($path);
	truncate $path, 0 or BAIL_OUT("could not empty $path: $!");
	append_to_file($path, $bytes);
	$node->start;
	return $before;
}

my $unsealed = q{SELECT reltoastrelid FROM pg_class WHERE relname = 't'};
my $heap = path_of($unsealed);
my $index = path_of("SELECT indexrelid FROM pg_index WHERE indrelid = ($unsealed)");
$node->safe_psql('postgres', 'CHECKPOINT');
my $old_index = slurp_file($index);

# Each row gets a stub, which stays while its locker does.
$node->safe_psql('postgres',
	q{BEGIN; SELECT count(*) FROM (SELECT FROM t FOR KEY SHARE) AS locked;
	  PREPARE TRANSACTION 'locker'; CHECKPOINT});

exchange($index, $old_index);
like(
	messages($node, 'VACUUM t'),
	qr/WARNING:  the index of the unsealed rows of table "t" lacks a live row/,
	'VACUUM does not take rows for dead that an old index lacks');
$node->safe_psql('postgres', q{COMMIT PREPARED 'locker'});
is(sql_state($node, $_), 'XX001', "nor does $_")
  for 'VACUUM FULL t', 'ALTER TABLE t ALTER id TYPE bigint', 'ALTER TABLE t SET ACCESS METHOD heap';
$node->safe_psql('postgres', 'REINDEX TABLE t');
same_rows($node, 't', 'twin', 'they return with a new index');

$index = path_of("SELECT indexrelid FROM pg_index WHERE indrelid = ($unsealed)");
my $good = exchange($heap, "\0" x -s $heap);
my $good_index = slurp_file($index);
is(sql_state($node, $_), 'XX001', "with a blank unsealed heap, $_ fails")
  for 'SELECT count(note) FROM t', 'VACUUM t';
is($node->safe_psql('postgres', $statuses), 'healthy,lost', 'and the table is lost');
$node->psql('postgres', q{SET dpics.direct_write_threshold = '1GB'; INSERT INTO t VALUES (0, 'new')});
is(sql_state($node, 'VACUUM t'), 'XX001', 'a row that is put on such a page hides nothing');
is_deeply([ tablespace_files($node) ], \@files, 'no shard has gone');
exchange($heap, $good);
exchange($index, $good_index);

my $fork = path_of(q{'t'::regclass});
$node->safe_psql('postgres', 'CHECKPOINT');
$good = exchange($fork, read_block($fork, 0) . "\0" x ((-s $fork) - 8192));
is($node->safe_psql('postgres', $statuses), 'healthy,lost', 'a blank page of one index table hides no other');
is($node->safe_psql('postgres', 'SELECT dpics_sweep()'), 0, 'and makes no orphan');
exchange($fork, $good);
same_rows($node, 't', 'twin', 'the rows return with the files');

# Rows that take several tuples each.
$node->safe_psql('postgres', 'VACUUM t; CHECKPOINT');
$old_index = slurp_file($index);
$node->safe_psql(
	'postgres', q{
	SET dpics.direct_write_threshold = '1GB';
	INSERT INTO twin (note) SELECT string_agg(md5(i::text), '') FROM generate_series(1, 1000) AS i;
	INSERT INTO t SELECT * FROM twin WHERE length(note) > 1000});
exchange($index, $old_index);
like(messages($node, 'VACUUM t'), qr/lacks a live row/, 'an old index does not cost a row its parts');
$node->safe_psql('postgres', 'REINDEX TABLE t');
same_rows($node, 't', 'twin', 'so those rows return whole');

# As dpics 1.0 left a table that was never written to.
exchange(path_of(q{'mirror'::regclass}), '');
$node->safe_psql('postgres', 'SELECT dpics_sweep()');
take_away($node, 'd1');
is(sql_state($node, 'INSERT INTO mirror VALUES (1)'),
	'00000', 'a table that was seen to be empty takes rows with t disks away');

done_testing();
