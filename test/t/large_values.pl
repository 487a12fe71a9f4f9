#!/usr/bin/perl
# Values of 100 MB, which are stored inline in a chunk, and the limit on a row.

use strict;
use warnings;

use Dpics::Test qw(:all);
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => "dpics.default_tablespaces = 'd1,d2,d3'\ndpics.default_parity = 1\nfsync = off");

sub sql
{
	my ($query) = @_;

	return $node->safe_psql('postgres', "SET client_min_messages = error; $query");
}

# Row 2 repeats 4 MB of noise, which is too far apart for any compressor here.  Row 4 packs well.
my $columns = 'id, length(value), hash(value), after';
my $expected = sql(qq{
	CREATE FUNCTION hash(bytea) RETURNS int LANGUAGE internal STRICT AS 'hashvarlena';
	CREATE FUNCTION copies(bytea, int) RETURNS bytea LANGUAGE internal STRICT AS 'repeat';
	CREATE TABLE noise (piece bytea);
	ALTER TABLE noise ALTER piece SET STORAGE EXTERNAL;
	INSERT INTO noise SELECT string_agg(sha512(int4send(i)), NULL) FROM generate_series(1, 65536) i;

	CREATE TABLE t (id int, value bytea, after text) USING dpics;
	INSERT INTO t
		SELECT id, CASE id WHEN 1 THEN 'small' WHEN 2 THEN copies(piece, 25)
					WHEN 4 THEN copies(substr(piece, 1, 1024), 102400) END, chr(96 + id)
		FROM noise, generate_series(1, 4) id
		RETURNING $columns});
like($expected, qr/^2\|104857600\|.*^4\|104857600\|/ms, 'two values of 100 MB go in');

is(sql('SELECT sealed_rows FROM dpics_tables'), 4, 'the rows are in stripes');
is(sql('SELECT stored_bytes BETWEEN 150e6 AND 200e6 FROM dpics_tables'),
	't', 'only the one that packs well is packed');
is(sql("SELECT $columns FROM t"), $expected, 'they come back');

take_away($node, 'd1');
is( sql("SET enable_seqscan = off; SELECT $columns FROM t WHERE ctid = '(0,2)'"),
	(split /\n/, $expected)[1],
	'also by TID, and without one tablespace');
bring_back($node, 'd1');

sql('CREATE TABLE wide (' . join(', ', map { "c$_ bytea" } 1 .. 129) . ') USING dpics');
is( sql_state(
		$node, 'SET dpics.direct_write_threshold = 0;
		INSERT INTO wide SELECT ' . join(', ', ('piece') x 129) . ' FROM noise'),
	'54000',
	'a row of 516 MB is refused');
is(sql('SELECT count(*) FROM wide'), 0, 'and leaves nothing');

done_testing();
