# What a statement reads and keeps does not grow with the number of stripes, nor does a default
# audit.  That still notices whatever is amiss with a disk, a folder or a share of the blocks.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use File::Basename qw(dirname);
use List::Util qw(pairs);
use Test::More;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => q{
		log_statement = none
		autovacuum = off
		shared_buffers = 64MB
		dpics.auto_repair = off
		dpics.min_scan_rows = 0
		dpics.default_tablespaces = 'd1,d2'
		dpics.default_parity = 1});

# A stripe has 10 rows, and 4 blocks.  The first of "many" is the only one on d3.
sql(q{
	CREATE PROCEDURE load(tbl regclass, first int, last int) LANGUAGE plpgsql AS $$
	BEGIN
		SET LOCAL dpics.direct_write_threshold = 0;
		FOR i IN first..last LOOP
			EXECUTE format('INSERT INTO %s SELECT generate_series($1 - 9, $1)', tbl) USING 10 * i;
		END LOOP;
	END $$;
	CREATE TABLE few (id int PRIMARY KEY) USING dpics;
	CREATE TABLE many (id int PRIMARY KEY) USING dpics WITH (tablespaces = 'd1,d3');
	CALL load('few', 1, 200);
	CALL load('many', 1, 1);
	ALTER TABLE many SET (tablespaces = 'd1,d2');
	CALL load('many', 2, 2100)});

# The pages of the index table that a new session asks for, and the bytes that it keeps of entries.
# PREPARATION comes first in that session, and does not count.
sub cost
{
	my ($table, $statement, $preparation) = @_;
	my $pages = "pg_stat_get_xact_blocks_fetched('$table'::regclass)";
	my $output = sql(
		qq{
			BEGIN;
			@{[ $preparation // '' ]};
			SELECT $pages AS before \\gset
			$statement;
			SELECT $pages - :before,
				(SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'dpics entry cache');
			COMMIT} =~ s/\@/$table/gr);

	return $output =~ /^(\d+)\|(\d*)\z/m ? ($1, $2 || 0) : BAIL_OUT("no cost in: $output");
}

my $lookup = 'SET enable_seqscan = off; SELECT id::text, xmin FROM @ WHERE id = 1005';
my $backward = 'DECLARE c SCROLL CURSOR FOR SELECT * FROM @ WHERE ctid < \'(2,1)\'; MOVE 600 IN c; FETCH BACKWARD 5 IN c';
my @statements = (
	'planning' => ['EXPLAIN SELECT * FROM @'],
	'a first lookup' => [$lookup],
	'a lookup after a load' => [ $lookup, $lookup . q{; CALL load('@', -1, -1)} ],
	'a first delete' => ['SET enable_seqscan = off; DELETE FROM @ WHERE id = 505'],
	'an update' => ['SET enable_seqscan = off; UPDATE @ SET id = id WHERE id = 705'],
	'an insert' => ['INSERT INTO @ VALUES (0)'],
	'a load' => [q{CALL load('@', -2, -2)}],
	'a scan with a limit' => ['SELECT * FROM @ LIMIT 5'],
	'a scan of one TID' => [q{SELECT * FROM @ WHERE ctid = '(3,3)'}],
	'a scan of a few TIDs' => [$backward]);

for my $case (pairs @statements)
{
	my ($few, $many) = map { (cost($_, @{ $case->value }))[0] } qw(few many);

	ok($few > 0 && $many <= 1.2 * $few + 2, $case->key . " takes $few pages at 200 stripes, and $many at 2,100");
}

# Rows far apart make stripes that span nearly the whole table.
sql(q{CREATE TABLE wide (id int PRIMARY KEY) USING dpics});
my $writers = 8;
my $prepare = join '', map { "BEGIN; INSERT INTO wide VALUES (-$_); PREPARE TRANSACTION '$_';" } 1 .. $writers;
sql("$prepare SET dpics.direct_write_threshold = 0; INSERT INTO wide SELECT generate_series(1, 40000)");
my ($narrow) = cost('wide', $lookup);
sql("COMMIT PREPARED '$_'; INSERT INTO wide VALUES (-100 - $_); SELECT dpics_seal('wide')") for 1 .. $writers;
is(sql(q{SELECT stripes, unsealed_rows FROM dpics_table_status('wide')}), '9|0', 'eight stripes reach around another');
cmp_ok((cost('wide', $lookup))[0], '<=', $narrow, 'a lookup in that one does not notice them');

# These take a bounded number of stripes, which "many" has passed.
my @bounded = (
	'a lookup of each row' => 'SET enable_seqscan = off; SELECT count((SELECT xmin FROM @ WHERE id = i)) '
	  . 'FROM generate_series(1, 70000, 10) AS i',
	'ANALYZE' => 'SET default_statistics_target = 1; ANALYZE @',
	'an audit' => q{CALL dpics_audit('@')});
my %before = map { $_->key => [ cost('many', $_->value) ] } pairs @bounded;
sql(q{CALL load('many', 2101, 7000)});
for my $case (pairs @bounded)
{
	my ($pages, $bytes) = cost('many', $case->value);
	my ($pages_before, $bytes_before) = @{ $before{ $case->key } };

	# ANALYZE ends with an invalidation, which frees what it kept.
	ok($bytes > 0 && $bytes <= $bytes_before, $case->key . " keeps $bytes bytes at 7,000 stripes, as at 2,100")
	  if $case->key ne 'ANALYZE';
	cmp_ok($pages, '<', 1.5 * $pages_before, $case->key . " takes $pages_before pages at 2,100, and $pages at 7,000")
	  if $case->key ne 'a lookup of each row';
}
cmp_ok(abs(sql(q{ANALYZE many; SELECT reltuples FROM pg_class WHERE relname = 'many'}) - 70_020),
	'<', 2000, 'ANALYZE counts the rows');

# The status, the blocks in all, those checked, and those damaged.
sub audit
{
	my ($arguments) = @_;
	my (undef, $row) = $node->psql('postgres', sprintf q{CALL dpics_audit('many'%s)}, $arguments // '');

	return $row =~ s/\|\d+\|\d+\z//r;
}

sub repair
{
	return like(sql(q{SET client_min_messages = error; SELECT status FROM dpics_repair('many')}),
		qr/^healthy$/, 'it is repaired');
}

my $blocks = sql(q{SELECT sum(blocks) FROM dpics_shards('many')});
is(audit(), "healthy|$blocks|459|0", 'an audit takes its full sample');

# The files of these are gone, and their entries are not.
sql(q{BEGIN; CALL load('many', 7001, 8000); ROLLBACK});
like(audit(), qr/^healthy\|\d+\|459\|0$/, 'also beside stripes that were rolled back');

my @files = map { $node->data_dir . "/$_" } split /\n/,
  sql(q{SELECT path FROM dpics_shards('many') ORDER BY stripe, shard});
my $folder = dirname($files[1]);
rename $folder, "$folder.away" or BAIL_OUT("could not rename: $!");
like(audit(), qr/^degraded\|$blocks\|\d+\|2$/, 'it notices a lost folder that only one stripe needs');
rename "$folder.away", $folder or BAIL_OUT("could not rename: $!");
like(audit(), qr/^degraded\|/, 'and that this stripe is known to be damaged');
like(audit(', repair => true'), qr/^healthy\|/, 'which it puts right');

take_away($node, 'd3');
like(audit(), qr/^degraded\|/, 'it notices a lost disk that only one stripe needs');
bring_back($node, 'd3');

# No run of 256 stripes avoids them all.
my @missing = @files[ map { 2 * 200 * $_ + 200 } 0 .. 34 ];
unlink @missing;
like(audit(), qr/^degraded\|$blocks\|\d+\|70$/, 'once it meets a missing file, it counts them all');
repair();

# One block of each of the last 1,400 stripes is 5% of all.  The chance to miss that is 6e-11.
overwrite_block($files[ -2 * $_ ], 0) for 1 .. 1400;
like(audit(), qr/^degraded\|\d+\|459\|[1-9]/, 'its sample reaches the last stripes');

done_testing();
