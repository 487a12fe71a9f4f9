# Whatever lies in a shard's place is an erasure, and repair puts the right bytes back.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all);
use File::Basename qw(dirname);
use File::Copy qw(copy move);
use File::Path qw(make_path remove_tree);
use POSIX qw(mkfifo);
use PostgreSQL::Test::Utils;
use Test::More;

without_cache();

my $node = new_node(
	'main',
	conf => join "\n",
	'dpics.auto_repair = off', 'dpics.direct_write_threshold = 0',
	'autovacuum = off', "statement_timeout = '120s'");
create_twins($node, "compression = 'none'");
$node->safe_psql(
	'postgres', load_sql(8000) x 2 . q{
	CREATE TABLE other USING dpics
	WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2, compression = 'none')
	AS SELECT id, upper(note) FROM twin LIMIT 8000});

my $digest = table_digest($node, 'twin');
my @shards = shard_files($node, 't', 'stripe = 1');
my @later = shard_files($node, 't', 'stripe = 2');
my @foreign = shard_files($node, 'other');
my $sound = file_checksums(@shards, @later, @foreign);
my $blocks = (-s $shards[0]) / 8192;

# The same statements in another cluster give the same OIDs and stripe numbers.
my $stranger = new_node('stranger', conf => 'dpics.direct_write_threshold = 0');
create_twins($stranger, "compression = 'none'");
$stranger->safe_psql('postgres', load_sql(8000));
my @abroad = shard_files($stranger, 't');
$stranger->stop;

my $outside = PostgreSQL::Test::Utils::tempdir_short();
append_to_file("$outside/file", 'x' x 100_000);
my $untouched = file_checksums("$outside/file");

# Each takes a shard's path and its number, and returns whether it worked.
my %lies = (
	'a missing file' => sub { unlink $_[0] },
	'an empty file' => sub { truncate $_[0], 0 },
	'a file cut inside a block' => sub { truncate $_[0], 3 * 8192 + 100 },
	'a longer file' => sub { truncate $_[0], ($blocks + 2) * 8192 + 1 },
	'a file of zeros' => sub { truncate($_[0], 0) && truncate $_[0], $blocks * 8192 },
	'an unreadable file' => sub { chmod 0, $_[0] },
	'a read-only file with a bad block' => sub { flip_bit($_[0], 2); chmod oct 400, $_[0] },
	'swapped blocks' => sub {
		my @two = map { read_block($_[0], $_) } 1, 2;
		write_block($_[0], $_, pop @two) for 1, 2;
		1;
	},
	'another shard of the stripe' => sub { copy($shards[5], $_[0]) },
	'a shard of another stripe' => sub { copy($later[ $_[1] ], $_[0]) },
	'a shard of another table' => sub { copy($foreign[ $_[1] ], $_[0]) },
	'a shard of another cluster' => sub { copy($abroad[ $_[1] ], $_[0]) },
	'a hard link to another shard' => sub { unlink $_[0]; link $later[ $_[1] ], $_[0] },
	'a hard link to a file outside' => sub { unlink $_[0]; link "$outside/file", $_[0] },
	'a symbolic link to a file outside' => sub { unlink $_[0]; symlink "$outside/file", $_[0] },
	'a dangling symbolic link' => sub { unlink $_[0]; symlink "$outside/new", $_[0] },
	'a FIFO' => sub { unlink $_[0]; mkfifo($_[0], oct 600) },
	'a directory' => sub { unlink $_[0]; make_path("$_[0]/a/b") && symlink $outside, "$_[0]/a/c" },
	'a symbolic link for the folder' =>
	  sub { remove_tree(dirname($_[0])); symlink $outside, dirname($_[0]) },
	'a FIFO for the folder' => sub { remove_tree(dirname($_[0])); mkfifo(dirname($_[0]), oct 600) },
);

for my $name (sort keys %lies)
{
	$lies{$name}->($shards[$_], $_) or BAIL_OUT("could not make $name: $!") for 0, 2;
	is(table_digest($node, 't'), $digest, "$name, twice: the rows are right");
	my $repaired = $node->safe_psql('postgres',
		q{SELECT status, blocks_repaired > 0 FROM dpics_repair('t')});
	is_deeply(
		[ $repaired, file_checksums(keys %$sound), grep { -l || -l dirname($_) } @shards ],
		[ 'healthy|t', $sound ],
		'and repair restores the files');
}

# New stripes and removals meet links too.
my $folder = dirname($foreign[0]);
remove_tree($folder);
symlink $outside, $folder or BAIL_OUT("could not link: $!");
is(messages($node, 'INSERT INTO other VALUES (0)'), '', 'a write replaces a link to a folder');
remove_tree($folder);
symlink $outside, $folder or BAIL_OUT("could not link: $!");
$node->safe_psql('postgres', 'DROP TABLE other');
delete @$sound{@foreign};

my ($version) = glob tablespace_dir($node, 'd1') . '/PG_*';
move($version, "$version-aside") or BAIL_OUT("could not move: $!");
symlink $outside, $version or BAIL_OUT("could not link: $!");
is(repair_status($node), 'degraded', 'a link for the version directory is not followed');
unlink $version;
move("$version-aside", $version) or BAIL_OUT("could not move: $!");
is_deeply(file_checksums(glob "$outside/*"), $untouched, 'nothing outside was written or removed');

# Two bad blocks in every block row, on all six tablespaces.
for my $block (0 .. $blocks - 1)
{
	overwrite_block($shards[ $block % 6 ], $block);
	flip_bit($shards[ ($block + 1 + int($block / 6) % 5) % 6 ], $block, $block * 4099 % 65536);
}
is(table_digest($node, 't'), $digest, 't bad blocks in every block row: the rows are right');
is(table_status($node) =~ s/[|].*//r, 'degraded', 'and the scan has reported them');

# A third in one row; the second stripe has damage that can be mended.
flip_bit($shards[0], 3);
unlink $later[1];
is(sql_state($node, 'SELECT max(note) FROM t'), 'XX001', 'one more loses rows');
is(table_status($node) =~ s/[|].*//r, 'lost', 'which is known');
my $beyond_repair = file_checksums(@shards);
is(repair_status($node), 'lost', 'and repair says so');
is_deeply(file_checksums(@later), { %$sound{@later} }, 'but goes on to the next stripe');
is_deeply(file_checksums(@shards), $beyond_repair, 'and writes nothing for the lost one');
flip_bit($shards[0], 3);
is(repair_status($node), 'healthy', 'with one of its blocks back, it is mended too');
is_deeply(file_checksums(keys %$sound), $sound, 'byte for byte');

# Rotten parity, which no query reads, must not rebuild wrong data later.
flip_bit($shards[4], 1);
is(messages($node, 'SELECT max(note) FROM t'), '', 'a scan does not meet rotten parity');
unlink $shards[1];
is(table_digest($node, 't'), $digest, 'nor does it decode with it');
is(repair_status($node), 'healthy', 'and neither does repair');
is_deeply(file_checksums(keys %$sound), $sound, 'which mends both');

# Swapped mounts: each file is in the wrong place, and no orphan.
my ($one, $two) = map { tablespace_dir($node, $_) } 'd1', 'd2';
my $swap = sub { rename($one, "$one.x") && rename($two, $one) && rename "$one.x", $two };
$swap->() or BAIL_OUT("could not swap: $!");
is(table_digest($node, 't'), $digest, 'swapped disks: the rows are right');
$node->safe_psql('postgres', 'VACUUM t');
$swap->() or BAIL_OUT("could not swap: $!");
is(table_digest($node, 't'), $digest, 'and after they are swapped back');

done_testing();
