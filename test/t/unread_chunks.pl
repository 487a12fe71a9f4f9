#!/usr/bin/perl
# A scan reads a chunk when a column is asked for, and a block of each data shard in any case.

use strict;
use warnings;

use Dpics::Test qw(:all);
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => "dpics.auto_repair = off\nautovacuum = off\nfsync = off");

sub sql
{
	my ($query) = @_;

	return $node->safe_psql('postgres', "SET client_min_messages = error; $query");
}

sql(q{
	CREATE TABLE twin AS
		SELECT i AS id, repeat(md5(i::text), 3) AS note FROM generate_series(1, 20000) i;
	CREATE TABLE t (LIKE twin) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, compression = none);
	SET dpics.direct_write_threshold = 0;
	INSERT INTO t TABLE twin});

# Row numbers start at 0, and a TID splits them at 256.
my $id_by_tid = '((ctid::text::point)[0] * 256 + (ctid::text::point)[1])::int';
is( sql("SELECT count(*), bool_and(id = $id_by_tid AND note = repeat(md5(id::text), 3))
		FROM t WHERE $id_by_tid % 997 = 0"),
	'20|t',
	'rows far apart get their own values');

for my $tablespace (qw(d1 d2))
{
	take_away($node, $tablespace, 'd3');
	is(sql_state($node, 'SELECT count(*) FROM t'),
		'XX001', "count(*) notices that the rows on $tablespace are lost");
	bring_back($node, $tablespace, 'd3');
}

my @files = shard_files($node, 't', 'shard <> 1');
flip_bit($_, 60) for @files;
is(sql('SELECT count(*) FROM t'), 20000, 'count(*) does not need the later blocks');
$node->restart;
is(sql_state($node, 'SELECT sum(id) FROM t'), 'XX001', 'a column does, unless it is cached');
flip_bit($_, 60) for @files;

# The stripe is rewritten without its first rows while the cursor is within a group, so that the
# cursor's next rows have other ordinals than it knows.
sql('DELETE FROM t WHERE id <= 12000');
my ($stripe) = sql(q{SELECT max(stripe) FROM dpics_shards('t')});
my $output = sql(qq{
	BEGIN;
	DECLARE later CURSOR FOR SELECT CASE WHEN $id_by_tid > 15110 THEN id END FROM t;
	MOVE 3110 IN later;
	\\! psql -Xq -d "@{[ $node->connstr('postgres') ]}" -c 'VACUUM t'
	FETCH ALL FROM later});
cmp_ok(sql(q{SELECT min(stripe) FROM dpics_shards('t')}), '>', $stripe, 'VACUUM rewrote the stripe');
ok($output eq join("\n", 15111 .. 20000), 'and the open scan went on with the right rows');

done_testing();
