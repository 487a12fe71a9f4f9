package Dpics::Torture::Shards;

# Which shards really exist and are sound, by a look at the files.  The server is asked only for
# their names.
#
# A shard's bytes never change, and are the same on a primary and its standby.  So a file is sound
# if each block has the header of its place, and the whole equals the first such file of its name.

use strict;
use warnings;

use Digest::MD5 qw(md5);
use Dpics::Torture::Server qw(slurp);
use List::Util qw(all);

my $BLOCK_SIZE = 8192;

sub new
{
	my ($class) = @_;

	return bless { digests => {} }, $class;
}

# The SQL whose lines find() takes.
sub list_sql
{
	return q{
		SELECT name, stripe, shard, tablespace, blocks, path
		FROM unnest('{t,side}'::text[]) AS name, dpics_shards(name::regclass) ORDER BY 1, 2, 3};
}

sub _is_sound
{
	my ($self, $path, $shard, $blocks) = @_;
	my $bytes = slurp($path);

	return 0 if length $bytes != $blocks * $BLOCK_SIZE;
	return 0
	  if !all { join(' ', unpack 'a4 x4 V C', substr $bytes, $_ * $BLOCK_SIZE, 13) eq "DPIC $_ $shard" }
	  0 .. $blocks - 1;
	my $digest = md5($bytes);
	return $digest eq ($self->{digests}{ $path =~ s{.*/}{}r } //= $digest);
}

# find(SERVER, DISKS, LINE...): { TABLE => { STRIPE => [ a hash for each shard ] } }, with
#
#   disk     where it belongs
#   parked   it is sound in the data directory
#   kept     it is sound on its disk, wherever that is
#   home     and that disk is mounted in its place
sub find
{
	my ($self, $server, $disks, @lines) = @_;
	my %tables;

	for my $line (@lines)
	{
		my ($table, $stripe, $shard, $disk, $blocks, $path) = split /[|]/, $line;
		my ($oid, $version, $rest) = $path =~ m{^pg_tblspc/(\d+)/([^/]+)/(.*)}
		  or die "a shard has the path $path\n";
		my $place = $disks->place($disk);

		# In the order in which repair moves it, so that it cannot slip through.
		my ($parked, $kept) = map { $self->_is_sound("$_/$rest", $shard, $blocks) }
		  $server->root . "/data/dpics/parked/$oid", "$place/$version";

		$tables{$table}{$stripe}[$shard] = {
			disk => $disk,
			parked => $parked,
			kept => $kept,
			home => $kept && $place eq $disks->location($disk)
		};
	}
	return \%tables;
}

1;
