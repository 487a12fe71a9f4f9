package Bench::Session;

# A connection that lasts, so that its backend stays warm from one round to the next.

use strict;
use warnings;

use IO::Handle;
use IPC::Open3;
use List::Util qw(sum);

# Bench::Session->new(SQL...): one that has run these.
sub new
{
	my ($class, @commands) = @_;
	my $self = bless {}, $class;

	$self->{psql} = open3($self->{input}, $self->{output}, undef, qw(psql -XAt -v ON_ERROR_STOP=1));
	$self->{backend} = $self->run('SELECT pg_backend_pid()');
	$self->run('SET client_min_messages = error', @commands);
	return $self;
}

# run(COMMAND...): all that psql prints for them, command tags included.  Dies if one fails.
sub run
{
	my ($self, @commands) = @_;
	my $text = '';

	local $SIG{PIPE} = 'IGNORE';
	print { $self->{input} } map { /^\\/ ? "$_\n" : "$_;\n" } @commands, '\echo THE END';
	$self->{input}->flush;
	while (defined(my $line = readline $self->{output}))
	{
		return $text =~ s/\n\z//r if $line eq "THE END\n";
		$text .= $line;
	}
	die "@commands failed:\n$text\n";
}

sub _cpu_seconds
{
	my ($self) = @_;
	my $path = "/proc/$self->{backend}/schedstat";

	open my $file, '<', $path or die "could not read $path: $!\n";
	my ($nanoseconds) = split ' ', <$file>;
	close $file;
	return $nanoseconds / 1e9;
}

# seconds(SQL...): what they take together, by the clock that the switch CLOCK names.
sub seconds
{
	my ($self, @commands) = @_;
	my $before = ($ENV{CLOCK} // '') eq 'cpu' ? $self->_cpu_seconds : undef;
	my $output = $self->run('\o /dev/null', '\timing on', @commands, '\timing off', '\o');

	return $self->_cpu_seconds - $before if defined $before;
	return sum($output =~ /^Time: ([\d.]+) ms/mg) / 1000;
}

sub DESTROY
{
	my ($self) = @_;

	local $? = 0;
	close $self->{input};
	waitpid $self->{psql}, 0;
	return;
}

1;
