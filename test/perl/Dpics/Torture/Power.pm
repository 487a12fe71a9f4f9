package Dpics::Torture::Power;

# Losing power: taking back what a server has not synced, by the record that test/faults/power.c
# keeps in ROOT/power.  The server's data directory is ROOT/data, and its tablespaces lie in
# ROOT/disks.
#
# On a tablespace, a name lasts only once its folder is synced.  In the data directory only bytes
# vanish, since PostgreSQL itself does not sync the folder of a new relation file.

use strict;
use warnings;

use Carp qw(croak);
use List::Util qw(uniq);
use Time::HiRes ();

my $PAGE = 8192;

sub new
{
	my ($class, $root) = @_;

	mkdir "$root/power$_" or croak "could not create a folder: $!"
	  for '', '/files', '/folders', '/removed';
	return bless { root => $root, record => "$root/power", since => 0, lost => {} }, $class;
}

# How many "files" have lost writes so far, or how many "names" were taken back.
sub lost
{
	my ($self, $kind) = @_;

	return $self->{lost}{$kind} // 0;
}

# Remove a file or a tree.  Its inode numbers stay taken, as the record may still name them.
sub remove
{
	my ($self, $path) = @_;
	my $inode = (lstat $path)[1] // return;

	if (-d _)
	{
		$self->remove("$path/$_") for _names($path);
		rmdir $path;
	}
	else
	{
		rename $path, "$self->{record}/removed/$inode";
	}
	return;
}

# cut(SHARE): with the server dead, take back each unsynced half page and name with this probability.
sub cut
{
	my ($self, $share) = @_;

	$self->{share} = $share;
	$self->_walk("$self->{root}/data", sub { $self->_cut_file(@_) });
	$self->_cut_folder("$self->{root}/disks/$_") for _names("$self->{root}/disks");
	return;
}

# With the server down, call all that is there durable.
sub settle
{
	my ($self) = @_;
	my $record = $self->{record};
	my %present;
	my $keep_file = sub {
		my ($path, $inode, $touched) = @_;

		$present{$inode} = 1;
		_write("$record/files/$inode", _read($path)) if $touched;
	};
	my $keep_folder = sub {
		my $entries = _entries($_[0]);

		_write($self->_list_path($_[0]), join '', map { "$entries->{$_} $_\n" } keys %$entries);
	};

	unlink map { "$record/folders/$_" } _names("$record/folders");
	$self->_walk("$self->{root}/data", $keep_file);
	$self->_walk("$self->{root}/disks", $keep_file, $keep_folder);
	unlink map { "$record/files/$_" } grep { !$present{$_} } _names("$record/files");
	unlink map { "$record/removed/$_" } _names("$record/removed");

	_write("$record/stamp", 'now');
	$self->{since} = (Time::HiRes::stat("$record/stamp"))[10];
	return;
}

# The sorted paths of the files below a folder.
sub files
{
	my ($self, $folder) = @_;
	my @files;

	$self->_walk($folder, sub { push @files, $_[0] });
	return @files;
}

# Call ON_FILE(PATH, INODE, whether it was touched since the last settling) and ON_FOLDER(PATH).
sub _walk
{
	my ($self, $path, $on_file, $on_folder) = @_;
	my ($inode, $changed) = (Time::HiRes::lstat($path))[ 1, 10 ] or return;

	if (-f _)
	{
		$on_file->($path, $inode, $changed >= $self->{since});
	}
	elsif (-d _)
	{
		$on_folder->($path) if $on_folder;
		$self->_walk("$path/$_", $on_file, $on_folder) for _names($path);
	}
	return;
}

sub _loses
{
	my ($self) = @_;

	return rand() < $self->{share};
}

sub _cut_file
{
	my ($self, $path, $inode, $touched) = @_;

	return if !$touched;
	my $synced = _read("$self->{record}/files/$inode");
	my $written = _read($path);
	return if $synced eq $written;

	my $size = length($self->_loses ? $synced : $written);
	my ($old, $new) = map { pack "a$size", $_ } $synced, $written;
	my $left = '';

	# Recovery expects no valid WAL behind a hole, so a segment's tail goes or stays as a whole.
	if ($path =~ m{/pg_wal/})
	{
		$left = $self->_loses ? $old : $new;
	}
	else
	{
		$left .= $self->_mix(map { substr $_, length $left, $PAGE } $old, $new)
		  while length $left < $size;
	}
	$self->{lost}{files}++ if $left ne $written;
	_write($path, $left);
	return;
}

# What is left of a page.  None is torn against zeros: without checksums, PostgreSQL's own redo
# stops at a heap page that was marked all-visible, truncated away, and then half written.
sub _mix
{
	my ($self, $old, $new) = @_;

	return $self->_loses ? $old : $new if $old eq $new || grep { !/[^\0]/ } $old, $new;
	return join '', map { substr $self->_loses ? $old : $new, $_, $PAGE / 2 }
	  grep { $_ < length $new } 0, $PAGE / 2;
}

sub _cut_folder
{
	my ($self, $folder) = @_;
	my $present = _entries($folder);
	my %synced = map { /^(\d+ \w) (.*)/ ? ($2, $1) : () } split /\n/,
	  _read($self->_list_path($folder));

	for my $name (uniq sort keys(%synced), keys %$present)
	{
		my $path = "$folder/$name";
		my ($old, $new) = map { ($_ // '') =~ s/^\d+ d/d/r } $synced{$name}, $present->{$name};

		if ($old ne $new && $self->_loses)
		{
			$self->{lost}{names}++;
			$self->remove($path);
			mkdir $path, oct 700 if $old eq 'd';
			_write($path, _read("$self->{record}/files/$1")) if $old =~ /^(\d+) f/;
		}
		elsif ($new =~ /f/)
		{
			$self->_walk($path, sub { $self->_cut_file(@_) });
		}
		$self->_cut_folder($path) if -d $path;
	}
	return;
}

sub _list_path
{
	my ($self, $folder) = @_;

	return "$self->{record}/folders/" . substr($folder, length $self->{root}) =~ tr{/}{%}r;
}

sub _names
{
	my ($folder) = @_;

	opendir my $listing, $folder or return;
	my @names = sort grep { !/^[.]/ } readdir $listing;
	return @names;
}

# { NAME => "INODE d|f" }
sub _entries
{
	my ($folder) = @_;

	return { map { $_ => (lstat "$folder/$_")[1] . (-d _ ? ' d' : ' f') } _names($folder) };
}

# A file that is not there is empty.
sub _read
{
	my ($path) = @_;

	open my $file, '<:raw', $path or return $!{ENOENT} ? '' : croak "could not read $path: $!";
	local $/ = undef;
	return <$file> // '';
}

# Truncating first would make some file systems write to the real disk.
sub _write
{
	my ($path, $bytes) = @_;

	open my $file, -e $path ? '+<:raw' : '>:raw', $path or croak "could not open $path: $!";
	(syswrite($file, $bytes) // -1) == length $bytes or croak "could not write $path: $!";
	truncate $file, length $bytes or croak "could not truncate $path: $!";
	return;
}

1;
