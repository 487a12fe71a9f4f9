package Bench::Tables;

# The benchmark's tables.  DATA is "events" or "unihan"; SIDE is "dpics", or a name for a heap.
# Unihan's rows get their line number as a key, so that lookups spread evenly.

use strict;
use warnings;

use Cwd qw(getcwd);
use Exporter qw(import);
use FindBin;
use List::Util qw(pairkeys pairmap);

use Bench::Server qw(capture make_warm sql time_and_memory);

our @EXPORT_OK = qw(
  method_of source_file create_table copy_into loaded rows_of load_of settle prewarm
  stored_bytes shard_files scan_statement index_statement);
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

# The rows of each loaded table and what its COPY took, and the checksum of each source.
my (%rows, %load, %checksum);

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
		my ($longer) = grep { /(\d+)/ && $1 > $rows } glob 'events-*.txt';

		capture(
			$longer
			? (qw(sh -c), 'head -n "$1" "$2" >"$3"', 'sh', $rows, $longer, $path)
			: (qw(psql -Xq -v ON_ERROR_STOP=1 -v), "rows=$rows", '-f', "$FindBin::Bin/events.sql", '-o', $path));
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
		"DROP TABLE IF EXISTS $table",
		sprintf 'CREATE TABLE %s (%s) USING %s',
		$table, join(', ', pairmap { "$a $b" } @{ $columns{$data} }), method_of($side));
}

# copy_into(DATA, ROWS, TABLE): the "seconds", and the bytes of "memory" and "wal", of a COPY.
sub copy_into
{
	my ($data, $rows, $table) = @_;
	my $path = source_file($data, $rows) =~ s/'/''/gr;
	my $start = sql('CHECKPOINT', 'SELECT pg_current_wal_insert_lsn()');
	my ($seconds, $memory) = time_and_memory("COPY $table FROM '$path'");

	return {
		seconds => $seconds,
		memory => $memory,
		wal => sql("SELECT pg_current_wal_insert_lsn() - '$start'")
	};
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
	make_warm(source_file($data, $rows));
	capture(qw(sync -f .));
	$load{$table} = copy_into($data, $rows, $table);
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

# What copy_into() said of a loaded table.
sub load_of
{
	my ($table) = @_;

	return $load{$table};
}

# Bring a loaded table and its indexes into shared buffers, and shard files into the kernel's cache.
# What would take over a quarter of shared buffers goes only there too.
sub prewarm
{
	my ($table) = @_;

	make_warm(shard_files($table)) if $table =~ /_dpics$/;
	return sql(
		qq{SELECT pg_prewarm(part, CASE WHEN bytes * 4 <= pg_size_bytes(current_setting('shared_buffers'))
			THEN 'buffer' ELSE 'read' END, 'main', 0, bytes / 8192 - 1)
		FROM (SELECT '$table'::regclass UNION ALL
			  SELECT indexrelid FROM pg_index WHERE indrelid = '$table'::regclass) AS parts (part),
			 pg_relation_size(part) AS bytes});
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
