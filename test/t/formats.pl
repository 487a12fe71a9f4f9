# What a newer release has written is refused, format by format.  The offsets are those of
# docs/format.md.  Filters and shard blocks have their tests in pgtap/ and unit/.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $node = new_node(
	'main',
	tablespaces => 3,
	init => { extra => ['--wal-segsize=1'] },
	conf => join "\n",
	'wal_level = replica', 'autovacuum = off',
	'dpics.auto_repair = off', 'dpics.direct_write_threshold = 0');
my $data = $node->data_dir;
my $newer = 1000;

sub create_table
{
	my ($name) = @_;

	return $node->safe_psql(
		'postgres', qq{
		CREATE TABLE $name USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS SELECT 1 AS a;
		SELECT pg_relation_filepath('$name')});
}

# patch(PATH, OFFSET => BYTES, ...)
sub patch
{
	my ($path, %changes) = @_;

	open my $file, '+<:raw', $path or BAIL_OUT("could not open $path: $!");
	for my $offset (keys %changes)
	{
		seek $file, $offset, 0;
		print {$file} $changes{$offset};
	}
	close $file or BAIL_OUT("could not write $path: $!");
	return;
}

sub is_refused
{
	my ($sql, $message, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return like(messages($node, "\\set VERBOSITY verbose\n$sql"),
		qr/\AERROR:  0A000: $message.*^HINT:  Install /ms, $name);
}

sub stops_start
{
	my ($message, $name) = @_;
	my $seen = -s $node->logfile;

	$node->start(fail_ok => 1);
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return like(slurp_file($node->logfile, $seen), qr/FATAL:  $message.*\n.*HINT:  Install /, $name);
}

sub crc32c
{
	my ($bytes) = @_;
	my $crc = 0xFFFFFFFF;

	for my $byte (unpack 'C*', $bytes)
	{
		$crc ^= $byte;
		$crc = $crc >> 1 ^ ($crc & 1) * 0x82F63B78 for 1 .. 8;
	}
	return $crc ^ 0xFFFFFFFF;
}

my %forks = map { $_ => "$data/" . create_table($_) } qw(index_table entry layout);
$node->safe_psql(
	'postgres', qq{
	UPDATE pg_attribute SET attoptions = regexp_replace(attoptions::text, '=\\d+', '=$newer')::text[]
	WHERE attrelid = 'layout'::regclass AND attname = 'tableoid'});
is_refused('INSERT INTO layout VALUES (2)', qq{the layout of table "layout" has version $newer},
	'a layout');

$node->stop;
system_or_bail('pg_checksums', '--disable', '--no-sync', $data)
  if (run_command([ 'pg_controldata', $data ]))[0] =~ /checksum version: +1/;
patch($forks{index_table}, 24 + 8 => pack 'L', $newer);
my ($entry) = grep { unpack("\@$_ x56 S", slurp_file($forks{entry})) == 3 }
  map { 8192 + 24 + 8 + 248 * $_ } 0 .. 31;
patch($forks{entry}, $entry + 80 + 16 => pack 'L', $newer);
for my $name (qw(health scrub marks_1 prepared_1))
{
	my $path = "$data/dpics/$name";
	my $bytes = pack 'L L a*', $newer, crc32c('later'), 'later';

	unlink $path;
	append_to_file($path, $bytes);
	stops_start(qq{file "dpics/$name" has format version $newer\\n.*DETAIL: }, "the state file $name");
	is(slurp_file($path), $bytes, 'which stays as it is');
	truncate $path, 0 or BAIL_OUT("could not empty $path: $!");
}

# A version counts only in a file whose checksum is right.
append_to_file("$data/dpics/scrub", pack 'L L a*', $newer, 0, 'noise');
$node->start;

is_refused($_, qq{table "index_table" has format version $newer}, "an index table, by $_")
  for 'TABLE index_table', 'INSERT INTO index_table VALUES (2)', 'VACUUM index_table',
  'SET dpics.direct_write_threshold = 1000; INSERT INTO index_table VALUES (2)',
  q{SELECT dpics_repair('index_table')};
is_refused($_, 'could not process stripe 1 of table "entry": .*newer', "a stripe, by $_")
  for 'TABLE entry', q{SELECT dpics_repair('entry')};
is(scalar(tablespace_files($node)), 9, 'their files stay');
like(
	slurp_file($node->logfile),
	qr/WARNING:  ignoring file "dpics\/health"\n.*It is damaged/,
	'an emptied state file is set aside');
is(messages($node, 'DROP TABLE index_table, entry, layout'), '', 'the tables can be dropped');

# The WAL has a stripe's chunks in the clear, and redo writes its shards from them.  This stripe
# has one, and three extras.
$node->safe_psql('postgres', 'SELECT pg_switch_wal(); CHECKPOINT');
create_table('chunk');
my ($segment, $from) = split /[|]/,
  $node->safe_psql('postgres',
	'SELECT pg_walfile_name(redo_lsn), redo_lsn FROM pg_control_checkpoint()');
$node->stop('immediate');
my ($dump, $errors) = run_command([ 'pg_waldump', '-s', $from, "$data/pg_wal/$segment" ]);
my ($length, $position) = $dump =~ m{custom197 (?!.*blkref).* (\d+), tx: +\d+, lsn: 0/(\w+)}
  or BAIL_OUT("no stripe in the WAL: $errors");

# Where the record's bytes lie, around the headers of the pages.
my $start = hex($position) % 2**20;
my @places = (grep { $_ % 8192 >= 24 } $start .. $start + 2 * $length)[ 0 .. $length - 1 ];
my $wal = slurp_file("$data/pg_wal/$segment");
my $original = join '', map { substr $wal, $_, 1 } @places;
my $contents = 24 + (ord(substr $original, 24) == 255 ? 2 : 5);

sub change_record
{
	my ($offset, $bytes) = @_;
	my $record = $original;

	substr $record, $offset, length $bytes, $bytes;
	substr $record, 20, 4, pack 'L', crc32c(substr($record, 24) . substr $record, 0, 20);
	return patch("$data/pg_wal/$segment", map { $places[$_] => substr $record, $_, 1 } keys @places);
}

change_record(16, chr 0x70);
stops_start('WAL record of dpics has the unknown kind 0x70', 'a kind of WAL record');
change_record($contents + 24 + 16, pack 'L', $newer);
stops_start('could not process stripe 1 .*newer', 'a stripe in the WAL');
change_record($contents + 224 + 4 * 8, pack 'S', $newer);
$node->start;
is_refused('TABLE chunk', "chunk of a dpics table has format version $newer", 'a chunk');

done_testing();
