package Bench::Tables;

# The benchmark's tables.  DATA is "events" or "unihan"; SIDE is "dpics", or a name for a heap.
# Unihan's rows get their line number as a key, so that lookups spread evenly.

use strict;
use warnings;

use Cwd qw(getcwd);
use Exporter qw(import);
use FindBin;
use List::Util qw(pairkeys pairmap);

use Bench::Server qw(capture sql);

our @EXPORT_OK = qw(
  method_of source_file create_table loaded rows_of settle stored_bytes shard_files
  copy_statement scan_statement index_statement);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my %columns = (
	events => [
		id => 'bigint',
		at => 'timestamptz',
		account => 'int',
		action => 'text',
		client => 'inet',
		amount => 'numeric(12, 2)',
		detail => 'text'
	],
	unihan => [ id => 'int', codepoint => 'text', field => 'text', value => 'text' ]);
my %indexed = (events => 'id', unihan => 'codepoint, field');

# The rows of each loaded table, and the checksum of each source.
my (%rows, %checksum);

sub method_of
{
	my ($side) = @_;

	return $side eq 'dpics' ? 'dpics' : 'heap';
}

# source_file(DATA, ROWS): the path of those rows in COPY's format.
sub source_file
{
	my ($data, $rows) = @_;
	my $path = getcwd() . "/$data-$rows.txt";

	return $path if -e $path;
	if ($data eq 'events')
	{
		capture(qw(psql -Xq -v ON_ERROR_STOP=1 -v), "rows=$rows", '-c', 'SET search_path = pg_temp',
			'-f', "$FindBin::Bin/events.sql", '-o', $path, '-c', 'COPY events_source TO STDOUT');
		return $path;
	}
	open my $in, '<', 'unihan.txt' or die "could not read unihan.txt: $!\n";
	open my $out, '>', $path or die "could not write $path: $!\n";
	while (my $line = <$in>)
	{
		print {$out} "$.\t$line" if $. <= $rows;
	}
	close $out or die "could not write $path: $!\n";
	close $in;
	return $path;
}

sub create_table
{
	my ($data, $side, $table) = @_;

	return sql(
		sprintf 'CREATE TABLE %s (%s) USING %s', $table,
		join(', ', pairmap { "$a $b" } @{ $columns{$data} }), method_of($side));
}

# settle(SIDE, TABLE): leave nothing to seal, and nothing for autovacuum to do.
sub settle
{
	my ($side, $table) = @_;

	return sql($side eq 'dpics' ? "SELECT public.dpics_seal('$table')" : (), "VACUUM ANALYZE $table");
}

# loaded(DATA, ROWS, SIDE): the name of a table with those rows, which is made on first use and
# must then hold the same as those of the other sides.
sub loaded
{
	my ($data, $rows, $side) = @_;
	my $table = "${data}_${rows}_$side";

	return $table if $rows{$table};
	create_table($data, $side, $table);
	sql(copy_statement($data, $rows, $table));
	settle($side, $table);

	my $sum = sql("SELECT count(*), sum(hash_record_extended(t, 0)) FROM $table AS t", 'CHECKPOINT');
	$sum eq ($checksum{"$data $rows"} //= $sum) or die "$table holds other rows than its twin\n";
	($rows{$table}) = $sum =~ /^(\d+)/;
	return $table;
}

sub rows_of
{
	my ($table) = @_;

	return $rows{$table};
}

# shard_files(TABLE [, TABLESPACE...])
sub shard_files
{
	my ($table, @tablespaces) = @_;
	my $condition = @tablespaces ? "tablespace = ANY ('{@{[ join ',', @tablespaces ]}}')" : 'true';

	return split /\n/,
	  sql("SELECT 'data/' || path FROM dpics_shards('$table') WHERE $condition ORDER BY stripe, shard");
}

# What a loaded table takes in the data directory and in shard files, without its indexes.
sub stored_bytes
{
	my ($table) = @_;
	my $bytes = sql("SELECT pg_table_size('$table')");

	$bytes += -s for $table =~ /_dpics$/ ? shard_files($table) : ();
	return $bytes;
}

sub copy_statement
{
	my ($data, $rows, $table) = @_;

	return "COPY $table FROM '" . (source_file($data, $rows) =~ s/'/''/gr) . "'";
}

# It needs every column, and does as little as it can with them.
sub scan_statement
{
	my ($data, $table) = @_;

	return 'SELECT ' . join(', ', map { "count($_)" } pairkeys @{ $columns{$data} }) . " FROM $table";
}

sub index_statement
{
	my ($data, $table) = @_;

	return "BEGIN; CREATE INDEX ON $table ($indexed{$data}); ROLLBACK";
}

1;
