package Dpics::Torture::Disks;

# What an administrator can do to the six disks of one server, and what is wrong with each now.
# A disk is a folder, and is mounted where it has the name of its tablespace's location.

use strict;
use warnings;

use Carp qw(croak);
use Digest::MD5 qw(md5_hex);
use Dpics::Torture::Server qw(files_below pick slurp spew);
use Errno qw(ENOSPC);
use File::Basename qw(dirname);
use File::Path qw(make_path remove_tree);
use List::Util qw(any shuffle);

my @NAMES = map { "d$_" } 1 .. 6;

# What follows from each fault:
#
#   hides     some of the disk's shards may be out of reach
#   refuses   it takes no new shards
#   locks     not even the test can read all of it
#   states    what dpics_tablespaces may say
my %FAULTS = (
	none => { states => 'ok damaged' },
	away => { hides => 1, refuses => 1, states => 'missing' },
	unmounted => { hides => 1, refuses => 1, states => 'blank' },
	swapped => { hides => 1, refuses => 1, states => 'foreign' },
	borrowed => { hides => 1, refuses => 1, states => 'ahead' },
	closed => { hides => 1, refuses => 1, locks => 1, states => 'failing' },
	reopened => { states => 'ok damaged failing' },
	unreadable => { hides => 1, locks => 1, states => 'ok damaged' },
	read_only => { refuses => 1, states => 'ok damaged failing' },
	full => { refuses => 1, states => 'ok damaged failing' });

sub new
{
	my ($class, $server) = @_;
	my $self = bless { server => $server, root => $server->root, stale => {} }, $class;

	$self->{faults}{$_} = 'none' for @NAMES;
	$self->{places}{$_} = $self->location($_) for @NAMES;
	return $self;
}

sub names { return @NAMES }

# Where the server looks for the disk.
sub location
{
	my ($self, $disk) = @_;

	return "$self->{root}/disks/$disk";
}

# Where the disk is.
sub place
{
	my ($self, $disk) = @_;

	return $self->{places}{$disk};
}

sub fault
{
	my ($self, $disk) = @_;

	return $self->{faults}{$disk};
}

# does(DISK, a key of %FAULTS' entries)
sub does
{
	my ($self, $disk, $effect) = @_;
	my $fault = $self->{faults}{$disk};

	# A label that is closed between the server's reading and writing of it is replaced by a new one.
	$fault = 'reopened' if $fault eq 'closed' && -r $self->{closed}{$disk};
	return $FAULTS{$fault}{$effect};
}

# Has an old snapshot been mounted, which may lack shards still?
sub is_stale
{
	my ($self, $disk) = @_;

	return $self->{stale}{$disk};
}

# The disks that may keep shards from a reader, those that take none, and those with any fault.
sub hiding
{
	my ($self) = @_;

	return grep { $self->does($_, 'hides') || $self->{stale}{$_} } @NAMES;
}

sub refusing
{
	my ($self) = @_;

	return grep { $self->does($_, 'refuses') } @NAMES;
}

sub faulty
{
	my ($self) = @_;

	return grep { $self->{faults}{$_} ne 'none' } @NAMES;
}

# choose(COUNT, DISK TO AVOID...): up to so many that are in order.  The first disk is favoured,
# because a small stripe has all its rows there.
sub choose
{
	my ($self, $count, @avoided) = @_;
	my %taken = map { $_ => 1 } @avoided, $self->faulty, $self->hiding;
	my @free = grep { !$taken{$_}++ } (rand() < 0.3 ? $NAMES[0] : ()), shuffle @NAMES;
	my @chosen = sort splice @free, 0, $count;

	return @chosen;
}

# PostgreSQL's own crash recovery stops at a tablespace that is there and cannot be read.
sub allow_a_start
{
	my ($self) = @_;

	return !any { $_ eq 'closed' } values %{ $self->{faults} };
}

sub _move
{
	my ($self, $disk, $to) = @_;

	rename $self->{places}{$disk}, $to or croak "could not move $disk to $to: $!";
	$self->{places}{$disk} = $to;
	return;
}

sub _take_away
{
	my ($self, $disk) = @_;

	return $self->_move($disk, "$self->{root}/$disk.away");
}

# Give a tree's folders one mode, and its files another.
sub _set_modes
{
	my ($path, $folders, $files) = @_;

	return chmod $files, $path if !-d $path;
	chmod $folders, $path;
	_set_modes($_, $folders, $files) for glob "\Q$path\E/*";
	return;
}

sub _set_rules
{
	my ($self) = @_;
	my @full = grep { $self->{faults}{$_} eq 'full' } @NAMES;
	my $errno = ENOSPC + 0;

	$self->{server}->set_faults(map { ("fail mkdir $errno /disks/$_/", "fail write $errno /disks/$_/") } @full);
	return;
}

# A mode without rights stands for another owner, which only root could give.
my %STRIKES = (
	away => \&_take_away,
	unmounted => sub {
		my ($self, $disk) = @_;

		$self->_take_away($disk);
		mkdir $self->location($disk) or croak "could not make a mount point: $!";
	},
	closed => sub {
		my ($self, $disk) = @_;
		my $place = $self->place($disk);

		$self->{closed}{$disk} = pick($place, grep { -e } glob "\Q$place\E/PG_*{,/dpics,/dpics/label}");
		chmod 0, $self->{closed}{$disk};
	},
	unreadable => sub {
		my ($self, $disk) = @_;

		chmod 0, grep { !m{/label$} } files_below($self->place($disk));
	},
	read_only => sub { _set_modes($_[0]->place($_[1]), oct 500, oct 400) },
	full => \&_set_rules);

# strike(FAULT, DISK...).  Swapped disks each go to the location of the next.
sub strike
{
	my ($self, $fault, @disks) = @_;

	$self->{faults}{$_} = $fault for @disks;
	if ($fault eq 'swapped')
	{
		$self->_take_away($_) for @disks;
		$self->_move($disks[ $_ - 1 ], $self->location($disks[$_])) for keys @disks;
		return;
	}
	$STRIKES{$fault}->($self, $_) for @disks;
	return;
}

# Undo the faults of these disks.  Those that were swapped with each other must come together.
sub put_right
{
	my ($self, @disks) = @_;

	$self->_take_away($_) for grep { $self->{faults}{$_} eq 'swapped' } @disks;
	for my $disk (@disks)
	{
		my $location = $self->location($disk);

		if ($self->{faults}{$disk} eq 'unmounted')
		{
			rmdir $location or die "the bare mount point of $disk was written to\n";
		}
		if ($self->{faults}{$disk} eq 'borrowed')
		{
			rename $location, "$location.returned" or croak "could not unmount $disk: $!";
			remove_tree("$location.returned");
		}
		$self->_move($disk, $location) if $self->place($disk) ne $location;
		_set_modes($location, oct 700, oct 600) if $self->{faults}{$disk} =~ /closed|read/;
		$self->{faults}{$disk} = 'none';
	}
	$self->_set_rules;
	return;
}

# The server may be writing.  The label is copied first, so that it claims no more than the copy has.
sub _copy
{
	my ($from, $to) = @_;

	remove_tree($to);
	make_path(map { $to . substr $_, length $from } glob "\Q$from\E/PG_*");
	my $copy = sub {
		my ($path) = @_;
		my $bytes = slurp($path);
		my $target = $to . substr $path, length $from;

		return if $bytes eq '';
		make_path(dirname($target));
		spew($target, $bytes);
	};
	$copy->($_) for glob "\Q$from\E/PG_*/dpics/label";
	$copy->($_) for grep { !m{/label$} } files_below($from);
	return;
}

sub take_snapshot
{
	my ($self, $disk) = @_;

	return _copy($self->place($disk), "$self->{root}/$disk.snapshot");
}

sub has_snapshot
{
	my ($self, $disk) = @_;

	return -d "$self->{root}/$disk.snapshot";
}

# borrow(DISK, the other server's DISKS): mount a copy of the same tablespace's disk from there.
sub borrow
{
	my ($self, $disk, $lender) = @_;
	my $copy = "$self->{root}/$disk.borrowed";

	_copy($lender->place($disk), $copy);
	$self->{faults}{$disk} = 'borrowed';
	$self->_take_away($disk);
	rename $copy, $self->location($disk) or croak "could not mount $copy: $!";
	return;
}

# What the disk got after its snapshot is gone for good.
sub mount_snapshot
{
	my ($self, $disk) = @_;

	$self->_take_away($disk);
	my $discarded = $self->place($disk);
	$self->{places}{$disk} = "$self->{root}/$disk.snapshot";
	$self->_move($disk, $self->location($disk));
	remove_tree($discarded, { error => \my $ignored });
	$self->{stale}{$disk} = 1;
	return;
}

# From now on, each disk must have all its shards again.
sub expect_refilled
{
	my ($self) = @_;

	$self->{stale} = {};
	return;
}

# { DISK/PATH => digest } of all files on what is mounted for these disks.
sub contents
{
	my ($self, @disks) = @_;
	my %digests;

	for my $disk (@disks)
	{
		my $place = $self->location($disk);

		$digests{ $disk . substr $_, length $place } = md5_hex(slurp($_)) for files_below($place);
	}
	return \%digests;
}

1;
