package Dpics::Test;

# What the TAP tests share: servers with tablespaces, ways to damage them, and comparisons.
# A $node is a PostgreSQL::Test::Cluster.  Queries go to its database "postgres".

use strict;
use warnings;

use Carp qw(croak);
use Digest::SHA;
use Exporter qw(import);
use Fcntl qw(SEEK_SET);
use File::Find qw(find);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(
  without_cache new_node new_copy new_standby tablespace_dir tablespace_files
  take_away bring_back wipe
  shard_files read_block write_block flip_bit overwrite_block file_checksums
  table_digest same_rows sql_state);
our %EXPORT_TAGS = (all => [@EXPORT_OK]);

# Only by name, since some tests have an sql() of their own.
push @EXPORT_OK, 'sql';

my $BLOCK_SIZE = 8192;

# The directory that holds each node's tablespaces, by the node's name.
my %disks;

my $uncached;
my $first_node;

# For a test of the disks: its servers get no shared cache, which would hide their faults.
sub without_cache
{
	$uncached = 1;
	return;
}

# new_node(NAME, tablespaces => 6, conf => 'lines', init => { arguments of init() })
#
# A running server with dpics preloaded, the extension created, and tablespaces d1 to dN.
sub new_node
{
	my ($name, %options) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(%{ $options{init} // {} });
	$node->append_conf(
		'postgresql.conf',
		join "\n",
		"shared_preload_libraries = 'dpics'",
		'max_prepared_transactions = 10',
		'dpics.scrub_interval = 0',
		'dpics.warn_shared_device = off',
		$uncached ? 'dpics.cache_size = 0' : (),
		$options{conf} // '');
	$node->start;
	$first_node //= $node;

	$disks{$name} = PostgreSQL::Test::Utils::tempdir_short();
	my $sql = "CREATE EXTENSION dpics;\n";
	for my $tablespace (map { "d$_" } 1 .. $options{tablespaces} // 6)
	{
		my $dir = tablespace_dir($node, $tablespace);

		mkdir $dir, oct 700 or croak "could not create $dir: $!";
		$sql .= "CREATE TABLESPACE $tablespace LOCATION " . _literal($dir) . ";\n";
	}

	# Without the checkpoint, crash recovery would need each of the directories.
	$node->safe_psql('postgres', $sql . 'CHECKPOINT');
	return $node;
}

# new_copy(PRIMARY, NAME, arguments of init_from_backup())
#
# A server, not yet started, from a base backup, with tablespaces of its own.  The primary must
# have been made with init => { allows_streaming => 1 }.
sub new_copy
{
	my ($primary, $name, %options) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);
	my $backup = $primary->backup_dir . "/$name";
	my %oids = split /[|\n]/,
	  $primary->safe_psql('postgres',
		q{SELECT spcname, oid FROM pg_tablespace WHERE spcname !~ '^pg_'});

	$disks{$name} = PostgreSQL::Test::Utils::tempdir_short();
	$primary->backup(
		$name,
		backup_options => [
			map { '-T' . tablespace_dir($primary, $_) . '=' . tablespace_dir($node, $_) }
			  keys %oids
		]);

	# init_from_backup() copies no links.
	unlink map { "$backup/pg_tblspc/$_" } values %oids;
	$node->init_from_backup($primary, $name, %options);
	for my $tablespace (keys %oids)
	{
		symlink tablespace_dir($node, $tablespace), $node->data_dir . "/pg_tblspc/$oids{$tablespace}"
		  or croak "could not link tablespace $tablespace: $!";
	}
	return $node;
}

# new_standby(PRIMARY, NAME, conf => 'lines'): such a copy, running as a streaming standby.
sub new_standby
{
	my ($primary, $name, %options) = @_;
	my $node = new_copy($primary, $name, has_streaming => 1);

	$node->append_conf('postgresql.conf', $options{conf} // '');
	$node->start;
	return $node;
}

# sql(QUERY, NODE): what it prints, by default on the first server of new_node().  Dies of an error.
sub sql
{
	my ($query, $node) = @_;

	return ($node // $first_node)->safe_psql('postgres', $query);
}

# The LOCATION of a tablespace.
sub tablespace_dir
{
	my ($node, $tablespace) = @_;

	return $disks{ $node->name } . "/$tablespace";
}

# The sorted paths of all files but the labels on the named tablespaces, or on all of them.
sub tablespace_files
{
	my ($node, @tablespaces) = @_;
	my @dirs = map { tablespace_dir($node, $_) } @tablespaces ? @tablespaces : ('');
	my @files;

	find({ no_chdir => 1, wanted => sub { push @files, $_ if -f } }, grep { -d } @dirs);
	@files = sort grep { !m{/dpics/label$} } @files;
	return @files;
}

# take_away(NODE, TABLESPACE...): their directories vanish, until bring_back().
sub take_away
{
	my ($node, @tablespaces) = @_;

	for my $dir (map { tablespace_dir($node, $_) } @tablespaces)
	{
		rename $dir, "$dir.away" or croak "could not take away $dir: $!";
	}
	return;
}

sub bring_back
{
	my ($node, @tablespaces) = @_;

	for my $dir (map { tablespace_dir($node, $_) } @tablespaces)
	{
		rename "$dir.away", $dir or croak "could not bring back $dir: $!";
	}
	return;
}

# wipe(NODE, TABLESPACE...): leave empty directories, as blank disks would.
sub wipe
{
	my ($node, @tablespaces) = @_;

	for my $dir (map { tablespace_dir($node, $_) } @tablespaces)
	{
		# In one step, since a worker may be writing there.
		rename $dir, "$dir.wiped" or $!{ENOENT} or croak "could not wipe $dir: $!";
		mkdir $dir, oct 700 or croak "could not wipe $dir: $!";
		remove_tree("$dir.wiped");
	}
	return;
}

# shard_files(NODE, TABLE [, CONDITION]): absolute paths, by stripe and shard.  CONDITION is SQL
# on the columns of dpics_shards(), such as "shard = 0".
sub shard_files
{
	my ($node, $table, $condition) = @_;
	my $query = sprintf 'SELECT path FROM dpics_shards(%s) WHERE %s ORDER BY stripe, shard',
	  _literal($table), $condition // 'true';

	return map { $node->data_dir . "/$_" } split /\n/, $node->safe_psql('postgres', $query);
}

sub read_block
{
	my ($path, $block) = @_;
	my $file = _open_at($path, $block);

	(sysread($file, my $bytes, $BLOCK_SIZE) // 0) == $BLOCK_SIZE
	  or croak "could not read block $block of $path";
	close $file;
	return $bytes;
}

sub write_block
{
	my ($path, $block, $bytes) = @_;
	my $file = _open_at($path, $block);

	(syswrite($file, $bytes) // 0) == length $bytes or croak "could not write $path: $!";
	close $file or croak "could not close $path: $!";
	return;
}

# flip_bit(PATH, BLOCK [, BIT]): BIT counts from the block's start; the default is in its middle.
# A second call undoes the first.
sub flip_bit
{
	my ($path, $block, $bit) = @_;
	my $bytes = read_block($path, $block);

	vec($bytes, $bit // $BLOCK_SIZE * 4, 1) ^= 1;
	write_block($path, $block, $bytes);
	return;
}

# overwrite_block(PATH, BLOCK...): fill blocks that exist with noise, the same in every run.
sub overwrite_block
{
	my ($path, @blocks) = @_;

	for my $block (@blocks)
	{
		read_block($path, $block);
		write_block($path, $block,
			join '', map { Digest::SHA::sha256("$block $_") } 1 .. $BLOCK_SIZE / 32);
	}
	return;
}

# file_checksums(PATH...): { path => SHA-256, or 'missing' }, for is_deeply().
sub file_checksums
{
	my @paths = @_;

	return {
		map { $_ => -f $_ ? Digest::SHA->new(256)->addfile($_, 'b')->hexdigest : 'missing' }
		  @paths
	};
}

# table_digest(NODE, TABLE): the number of rows and a hash of them, whatever their order.
sub table_digest
{
	my ($node, $table) = @_;

	return $node->safe_psql(
		'postgres', qq{
		SELECT count(*), sum(('x' || left(md5(whole_row::text), 15))::bit(60)::bigint)
		FROM $table AS whole_row});
}

# same_rows(NODE, TABLE, TWIN [, NAME]): one test, that the two hold the same rows.
sub same_rows
{
	my ($node, $table, $twin, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(
		table_digest($node, $table),
		table_digest($node, $twin),
		$name // "$table has the rows of $twin");
}

# sql_state(NODE, SQL): the SQLSTATE of its first error, or 00000.
sub sql_state
{
	my ($node, $sql) = @_;
	my ($status, undef, $stderr) = $node->psql('postgres', "\\set VERBOSITY sqlstate\n$sql");

	return '00000' if $status == 0;
	return $stderr =~ /ERROR: {2}(\w{5})$/m ? $1 : $stderr;
}

sub _literal
{
	my ($text) = @_;

	return "'" . ($text =~ s/'/''/gr) . "'";
}

sub _open_at
{
	my ($path, $block) = @_;

	open my $file, '+<:raw', $path or croak "could not open $path: $!";
	sysseek $file, $block * $BLOCK_SIZE, SEEK_SET or croak "could not seek in $path: $!";
	return $file;
}

1;
