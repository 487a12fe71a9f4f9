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
sql(q{
	CREATE UNLOGGED TABLE twin (id int, value bytea, after text);
	ALTER TABLE twin ALTER value SET STORAGE EXTERNAL;
	CREATE FUNCTION hash(bytea) RETURNS int LANGUAGE internal STRICT AS 'hashvarlena';
	CREATE FUNCTION copies(piece bytea, n int) RETURNS bytea LANGUAGE sql
		AS 'SELECT string_agg(piece, NULL) FROM generate_series(1, n)';
	INSERT INTO twin VALUES
		(1, 'small', 'a'),
		(2, copies((SELECT string_agg(sha512(int4send(i)), NULL) FROM generate_series(1, 65536) i), 25), 'b'),
		(3, NULL, 'c'),
		(4, copies(copies('0123456789abcdef', 65536), 100), 'd')});

my $rows = 'SELECT id, length(value), hash(value), after FROM %s ORDER BY id';
my $expected = sql(sprintf $rows, 'twin');
like($expected, qr/^2\|104857600\|.*^4\|104857600\|/ms, 'the twin has two values of 100 MB');

sql('CREATE TABLE t USING dpics AS TABLE twin');
is(sql('SELECT sealed_rows FROM dpics_tables'), 4, 'the rows are in stripes');
is(sql('SELECT stored_bytes < 200e6 FROM dpics_tables'), 't', 'the one that packs well is packed');
is(sql(sprintf $rows, 't'), $expected, 'they come back');

take_away($node, 'd1');
is( sql('SET enable_seqscan = off; ' . sprintf $rows, q{t WHERE ctid IN ('(0,1)', '(0,2)')}),
	join("\n", (split /\n/, $expected)[ 0, 1 ]),
	'and by TID, without one tablespace');
bring_back($node, 'd1');

sql('CREATE TABLE wide (a bytea, b bytea, c bytea, d bytea, e bytea, f bytea) USING dpics');
is( sql_state(
		$node, 'SET dpics.direct_write_threshold = 0;
		INSERT INTO wide SELECT value, value, value, value, value, value FROM twin WHERE id IN (1, 4)'),
	'54000',
	'a row of 600 MB is refused');
is(sql('SELECT count(*) FROM wide'), 0, 'and leaves nothing');

done_testing();
