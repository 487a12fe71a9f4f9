#!/usr/bin/perl
# The type scfmbf on a server without the preloaded library: the examples in the docs, the ways
# in and out of a database, collations and encodings, rates on real keys, and memory.

use strict;
use warnings;

use Dpics::Manual qw(examples_in);
use Dpics::Test qw(sql_state);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('plain');
$node->init(extra => [ '--encoding=UTF8', '--locale=C' ]);
$node->start;
my $dir = PostgreSQL::Test::Utils::tempdir;

sub sql
{
	my ($query, $database) = @_;

	return $node->safe_psql($database // 'postgres', "SET client_encoding = UTF8; $query");
}

# Run some examples as one script.  Their lines that start with "-->" are the output.
sub examples_hold
{
	my ($name, @examples) = @_;
	my $script = join '', @examples;
	my @expected = $script =~ /^--> (.*)$/mg;

	cmp_ok(scalar @expected, '>=', 5, "$name has examples");
	is(sql($script), join("\n", @expected), "the examples in $name give what they say");
	return;
}

examples_hold('the manual', examples_in('docs/filter.md'));
examples_hold('the format', examples_in('docs/format.md', 'Filters'));

# The ways out and in.
sql(q{
	CREATE TYPE mood AS ENUM ('sad', 'glad');
	CREATE TABLE filters (name text, f scfmbf);
	INSERT INTO filters VALUES ('null', NULL), ('empty', scfmbf_create(9, max_merges => 2, seed => 3)),
		('enum', scfmbf_insert(scfmbf_create(9), ARRAY[mood 'glad'])),
		('text', scfmbf_insert(scfmbf_create(9), U&'caf\00E9')),
		('json', scfmbf_insert(scfmbf_create(9), U&'{"\00E9": 1, "ab": "\00E9"}'::jsonb));
	INSERT INTO filters SELECT 'overfull', scfmbf_agg(i, 0.001, 20000) FROM generate_series(1, 30000) AS i;
	CREATE TABLE copied (LIKE filters)});
my $digest = 'SELECT name, md5(f::bytea) FROM %s ORDER BY name';
my $original = sql(sprintf $digest, 'filters');

for my $format (qw(text csv binary))
{
	sql(qq{
		TRUNCATE copied;
		COPY filters TO '$dir/copy' (FORMAT $format);
		COPY copied FROM '$dir/copy' (FORMAT $format)});
	is(sql(sprintf $digest, 'copied'), $original, "COPY as $format");
}

sql(qq{
	COPY (SELECT name, set_byte(f::bytea, 40, 255) FROM filters WHERE name = 'empty')
	TO '$dir/copy' (FORMAT binary)});
is(sql_state($node, "COPY copied FROM '$dir/copy' (FORMAT binary)"),
	'22P03', 'binary input is validated');
is(sql_state($node, q{SELECT repeat('x', 257 * 1024 * 1024)::bytea::scfmbf}),
	'54000', 'input past the limit is refused');

# The enum gets other OIDs there, and the text other bytes.
sql(q{CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1'});
sql('CREATE EXTENSION dpics', 'latin');
$node->command_ok([ 'pg_dump', '--file', "$dir/dump", 'postgres' ], 'dump');
sql(slurp_file("$dir/dump"), 'latin');
is(sql(sprintf($digest, 'filters'), 'latin'), $original, 'a restore brings the same filters');
is( sql(q{
		SELECT f @> ARRAY[mood 'glad'] FROM filters WHERE name = 'enum';
		SELECT f @> U&'caf\00E9' FROM filters WHERE name = 'text';
		SELECT f @> U&'{"\00E9": 1, "ab": "\00E9"}'::jsonb FROM filters WHERE name = 'json'},
		'latin'),
	"t\nt\nt",
	'and they find their items, in another encoding too');

SKIP:
{
	skip 'the server has no ICU', 3
	  if sql(q{SELECT count(*) FROM pg_collation WHERE collprovider = 'i'}) == 0;
	sql(q{
		CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
		CREATE COLLATION blinder (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
		CREATE TABLE names AS SELECT scfmbf_agg('Ada' COLLATE blind) AS f,
			scfmbf_agg(ARRAY['Ada' COLLATE blind]) AS arrays});
	is( sql(q{
			SELECT f @> ('ADA' COLLATE blind), f @> ('ada'::char(9) COLLATE blind),
				f @> ('aDa'::name COLLATE blind), arrays @> ARRAY['ADA' COLLATE blind],
				f @> ('Eve' COLLATE blind)
			FROM names}),
		't|t|t|t|f',
		'spellings under a case-blind collation are one item');
	is(sql_state($node, "SELECT f @> ('Ada' COLLATE $_) FROM names"),
		'42804', "collation $_ is another family")
	  for qw(blinder "C");
}

# Real words, and keys with a structure that weak hashes fall for.  Odd values of n are inserted.
sql(q{
	CREATE TABLE words (n serial, word text);
	COPY words (word) FROM '/usr/share/dict/american-english';
	CREATE VIEW grid AS SELECT b AS n, a::bigint << 32 | b AS key
		FROM generate_series(1, 400) AS a, generate_series(1, 500) AS b});
for my $keys (
	[ 'words', 'SELECT n, word AS key FROM words' ],
	[ 'packed pairs', 'TABLE grid' ],
	[ 'multiples of 2^40', 'SELECT n, n::bigint << 40 AS key FROM generate_series(1, 200000) AS n' ])
{
	my ($name, $query) = @$keys;
	my ($lost, $measured, $estimated) = split /[|]/, sql(qq{
		WITH keys AS ($query), built AS (SELECT scfmbf_agg(key, 0.02) AS f FROM keys WHERE n % 2 = 1)
		SELECT count(*) FILTER (WHERE n % 2 = 1 AND NOT f @> key),
			avg((f @> key)::int) FILTER (WHERE n % 2 = 0), (SELECT (scfmbf_info(f)).fpp FROM built)
		FROM built, keys});

	is($lost, 0, "$name: none is lost");
	cmp_ok($measured, '<=', 0.02, "$name: the rate is as asked for");
	cmp_ok(abs($estimated / $measured - 1), '<', 0.2, "$name: and as estimated");
}

for my $arguments ('i', 'i, 0.001, 1000')
{
	my $plan = sql(qq{
		SET work_mem = '1GB';
		SET enable_sort = off;
		EXPLAIN ANALYZE SELECT scfmbf_agg($arguments) FROM generate_series(0, 299999) AS i GROUP BY i / 3});
	my ($kilobytes) = $plan =~ /Batches: 1 +Memory Usage: (\d+)kB/ or BAIL_OUT($plan);

	cmp_ok($kilobytes, '<', 97_000, "100,000 groups of scfmbf_agg($arguments) fit in 100 MB");
}

# A value that has just been assigned still shares the old one's table; a copy would show here
# as a second 16 MB.  Once the values are gone, so is the table.
is( sql(q{
		CREATE FUNCTION tables_held() RETURNS bigint RETURN (
			SELECT total_bytes / 16000000 FROM pg_backend_memory_contexts WHERE name = 'TopMemoryContext');
		CREATE FUNCTION held_in_a_loop() RETURNS bigint[] LANGUAGE plpgsql AS $$
		DECLARE
			f scfmbf := scfmbf_create(10000000);
			g scfmbf;
			shared bigint;
		BEGIN
			FOR i IN 1 .. 1000 LOOP
				f := scfmbf_insert(f, i);
			END LOOP;
			g := scfmbf_delete(f, 1);
			shared := tables_held();
			ASSERT f @> 1 AND NOT g @> 1;
			RETURN ARRAY[shared, tables_held()];
		END $$;
		SELECT held_in_a_loop();
		SELECT tables_held()}),
	"{1,2}\n0",
	'a table is copied only when two values that differ are read');

done_testing();
