package Dpics::States;

# For the tests of labels and of the status: disks that change places or go back in time, the
# bytes of a label, and what the views and the alert query say.

use strict;
use warnings;

use Carp qw(croak);
use Dpics::Test qw(:all);
use Exporter qw(import);
use File::Find qw(find);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Utils qw(slurp_file system_or_bail);

our @EXPORT_OK = qw(
  copy_tree move swap_disks save_disks restore_disks disk_contents
  label_file read_label label_bytes
  states hint_of alerts append_rows);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my @LABEL_FIELDS = qw(version checksum cluster tablespace timeline position token generation);
my $LABEL_LAYOUT = 'a4 V V x4 Q< V V Q< Q< Q<';

sub copy_tree
{
	my ($from, $to) = @_;

	system_or_bail(qw(cp -a), $from, $to);
	return;
}

sub move
{
	my ($from, $to) = @_;

	rename $from, $to or croak "could not rename $from to $to: $!";
	return;
}

# swap_disks(DIRECTORY, DIRECTORY)
sub swap_disks
{
	my ($one, $other) = @_;

	move($one, "$one.swapped");
	move($other, $one);
	move("$one.swapped", $other);
	return;
}

# save_disks(NODE, NAME, TABLESPACE...): take snapshots, for restore_disks() with the same name.
sub save_disks
{
	my ($node, $name, @tablespaces) = @_;

	copy_tree($_, "$_.$name") for map { tablespace_dir($node, $_) } @tablespaces;
	return;
}

sub restore_disks
{
	my ($node, $name, @tablespaces) = @_;

	for my $dir (map { tablespace_dir($node, $_) } @tablespaces)
	{
		copy_tree("$dir.$name", "$dir.coming");
		swap_disks($dir, "$dir.coming");
		remove_tree("$dir.coming");
	}
	return;
}

# disk_contents(NODE, TABLESPACE...): checksums of all their files, with the labels.
sub disk_contents
{
	my ($node, @tablespaces) = @_;
	my @files;

	find({ no_chdir => 1, wanted => sub { push @files, $_ if -f } },
		map { tablespace_dir($node, $_) } @tablespaces);
	return file_checksums(@files);
}

sub label_file
{
	my ($node, $tablespace) = @_;
	my ($version) = glob tablespace_dir($node, $tablespace) . '/PG_*';

	return "$version/dpics/label";
}

# read_label(NODE, TABLESPACE): its fields, by name.
sub read_label
{
	my ($node, $tablespace) = @_;
	my %label;

	@label{ 'magic', @LABEL_FIELDS } = unpack $LABEL_LAYOUT,
	  read_block(label_file($node, $tablespace), 0);
	return \%label;
}

# label_bytes(FIELD => VALUE, ...): the whole file, with the right checksum.
sub label_bytes
{
	my %label = @_;

	$label{checksum} = 0;
	my $bytes = pack 'a8192', pack $LABEL_LAYOUT, 'DPIL', @label{@LABEL_FIELDS};

	substr $bytes, 8, 4, pack 'V', _crc32c(substr($bytes, 0, 8) . substr($bytes, 16, 512 - 16));
	return $bytes;
}

# The states in dpics_tablespaces, in the order of the names.
sub states
{
	my ($node) = @_;

	return $node->safe_psql('postgres',
		q{SELECT string_agg(state, ' ' ORDER BY tablespace) FROM dpics_tablespaces});
}

sub hint_of
{
	my ($node, $tablespace) = @_;

	return $node->safe_psql('postgres',
		"SELECT hint FROM dpics_tablespaces WHERE tablespace = '$tablespace'");
}

# alerts(NODE, database => ..., first => SQL): "table|status|can_lose" for each row of the alert
# query.
sub alerts
{
	my ($node, %options) = @_;
	my $rows = $node->safe_psql($options{database} // 'postgres',
		($options{first} // '') . ";\n" . slurp_file('monitoring/alert.sql'));

	return join ' ', sort map { s/\|[^|]*$//r } split /\n/, $rows;
}

# append_rows(NODE, TABLE): add a stripe to a table from make_table(), and its rows to the twin.
sub append_rows
{
	my ($node, $table) = @_;

	$node->safe_psql(
		'postgres', qq{
		SET dpics.direct_write_threshold = 0;
		WITH added AS (
			INSERT INTO ${table}_twin
			SELECT -i, md5(random()::text) FROM generate_series(1, 500) AS i RETURNING *)
		INSERT INTO $table TABLE added});
	return;
}

sub _crc32c
{
	my ($bytes) = @_;
	my $crc = 0xFFFFFFFF;

	for my $byte (unpack 'C*', $bytes)
	{
		$crc ^= $byte;
		$crc = ($crc >> 1) ^ ($crc & 1 ? 0x82F63B78 : 0) for 1 .. 8;
	}
	return $crc ^ 0xFFFFFFFF;
}

1;
