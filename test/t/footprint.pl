#!/usr/bin/perl
# What a table takes on its tablespaces, and what a scan of it leaves in memory.

use strict;
use warnings;

use Dpics::Test qw(:all);
use FindBin;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $node = new_node('main', conf => "dpics.default_tablespaces = 'd1,d2,d3,d4,d5,d6'\nfsync = off");

# The benchmark's rows, enough for one full stripe.
my ($events) = slurp_file("$FindBin::Bin/../../bench/tables/events.sql") =~ /^COPY (\(.*\)) TO/ms;
$node->safe_psql(
	'postgres', "\\set rows 150000
	CREATE UNLOGGED TABLE twin AS $events;
	CREATE TABLE t USING dpics AS TABLE twin");
my ($rows, $share) = split /\|/,
  $node->safe_psql('postgres',
	q{SELECT sealed_rows, stored_bytes::float8 / pg_relation_size('twin') FROM dpics_tables});
is($rows, 150_000, 'all rows are in stripes');
cmp_ok($share, '<=', 0.40, 'which take at most 0.40 of a heap, parity included');

# Each row is a stripe.
sub memory_after_scan
{
	my ($stripes) = @_;

	$node->safe_psql(
		'postgres', qq{
		SET dpics.direct_write_threshold = 0;
		CREATE TABLE t$stripes (i int) USING dpics;
		SELECT 'INSERT INTO t$stripes VALUES (' || i || ')' FROM generate_series(1, $stripes) i \\gexec});

	my ($sum, $bytes) = split /\n/, $node->safe_psql(
		'postgres', qq{
		SELECT sum(i) FROM t$stripes;
		SELECT used_bytes FROM pg_backend_memory_contexts WHERE name = 'dpics readers'});
	is($sum, $stripes * ($stripes + 1) / 2, "a scan reads $stripes stripes");
	return $bytes;
}

my $few = memory_after_scan(20);
cmp_ok(memory_after_scan(100), '<', $few * 1.1, 'five times the stripes take no more memory');

# The shared cache has the last chunk of each stripe, so a scan never reads one to its end.
sub memory_after_cached_ends
{
	my ($stripes) = @_;
	my $table = "wide$stripes";

	$node->safe_psql(
		'postgres', qq{
		CREATE TABLE $table (i int PRIMARY KEY, noise bytea) USING dpics;
		SELECT format('INSERT INTO $table SELECT i, sha256(i::text::bytea) FROM generate_series(%s, %s) i',
			n * 50000 - 49999, n * 50000) FROM generate_series(1, $stripes) n \\gexec
		SELECT (SELECT noise FROM $table WHERE i = n * 50000) FROM generate_series(1, $stripes) n});

	my ($counts, $bytes) = split /\n/, $node->safe_psql(
		'postgres', qq{
		SELECT count(noise), (SELECT stripes FROM dpics_tables WHERE relname = '$table') FROM $table;
		SELECT used_bytes FROM pg_backend_memory_contexts WHERE name = 'dpics readers'});
	is($counts, $stripes * 50_000 . "|$stripes", "a scan reads $stripes large stripes");
	return $bytes;
}

my $one = memory_after_cached_ends(1);
cmp_ok(memory_after_cached_ends(5), '<', $one * 1.5, 'and holds the blocks of only one at a time');

done_testing();
