package Bench::Server;

# The server under measurement, whose data/ and tablespaces lie in the current directory: its
# clients, its caches, its memory, and plain file I/O to compare it with.

use strict;
use warnings;

use Carp qw(croak);
use Exporter qw(import);
use File::Path qw(remove_tree);
use IO::Handle;
use IPC::Open3;
use List::Util qw(min sum);
use Time::HiRes qw(CLOCK_MONOTONIC clock_gettime);

our @EXPORT_OK = qw(
  capture sql time_sql time_and_answer pgbench pgbench_in_turns time_and_memory
  evict_files make_cold make_warm with_settings without_tablespaces time_files);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

# capture(COMMAND...): all that it prints.  Dies if it fails.
sub capture
{
	my @command = @_;
	my $pid = open3(my $input, my $output, undef, @command);

	close $input;
	my $text = do { local $/ = undef; <$output> // '' };
	waitpid $pid, 0;
	$? == 0 or die "@command failed:\n$text\n";
	chomp $text;
	return $text;
}

# sql(COMMAND...): run them in one new session, and return their output.
sub sql
{
	my @commands = @_;

	return capture(qw(psql -XqAt -v ON_ERROR_STOP=1),
		map { ('-c', $_) } 'SET client_min_messages = error', @commands);
}

# time_and_answer(SQL...): the seconds and the output of the last.  Those before it warm the session.
sub time_and_answer
{
	my @commands = @_;
	my $timed = pop @commands;
	my $output = sql(@commands, '\echo START', '\timing on', $timed);
	my ($answer, $ms) = $output =~ /^START\n(.*?)^Time: ([\d.]+) ms/ms or die "no time in: $output\n";

	return ($ms / 1000, $answer);
}

sub time_sql
{
	my @commands = @_;

	return (time_and_answer(@commands))[0];
}

# pgbench(SCRIPT, OPTION...): the seconds for each transaction.  Without SCRIPT it runs its own.
sub pgbench
{
	my ($script, @options) = @_;

	if (defined $script)
	{
		open my $file, '>', 'script.sql' or die "could not write script.sql: $!\n";
		print {$file} $script;
		close $file or die "could not write script.sql: $!\n";
		push @options, '-f', 'script.sql';
	}
	my $output = capture(qw(pgbench -n -M prepared), @options);
	my ($rate) = $output =~ /^tps = ([\d.]+)/m or die "no rate in: $output\n";
	return 1 / $rate;
}

# pgbench_in_turns(SQL, TURNS, COUNT, SCRIPT...): the same for each script, in the best of its turns of
# COUNT transactions.  Their one session runs SQL first, since a new backend must map each page of
# shared memory that it touches.
sub pgbench_in_turns
{
	my ($first, $turns, $count, @scripts) = @_;
	my $total = $turns * $count * @scripts;
	my @branches = map { "\\elif :done / $count % @{[ scalar @scripts ]} = $_\n$scripts[$_]" } keys @scripts;

	pgbench(join('', "\\if :done < 0\n$first;\n", @branches, "\\endif\n\\set done :done + 1\n"),
		qw(-D done=-1 --log --log-prefix=times -t), $total + 1);

	my ($log) = glob 'times.*';
	open my $file, '<', $log or die "could not read $log: $!\n";
	my @ends = map { /(\d+) (\d+)$/ ? $1 + $2 / 1e6 : () } <$file>;
	close $file;
	unlink $log;
	@ends == $total + 1 or die "pgbench logged too few transactions\n";

	my @seconds;
	for my $turn (0 .. $turns * @scripts - 1)
	{
		push @{ $seconds[ $turn % @scripts ] }, ($ends[ ($turn + 1) * $count ] - $ends[ $turn * $count ]) / $count;
	}
	return map { min @$_ } @seconds;
}

# time_and_memory(SQL...): the last one's seconds, and a bound in bytes on the private memory of its backend.
# That is what the backend had at first plus the greatest growth of its address space.  The kernel's
# own peak of resident memory would count shared buffers, and samples would miss short peaks.
sub time_and_memory
{
	my @commands = @_;
	my $statement = pop @commands;
	my $status = q{SELECT pg_read_file('/proc/self/status')};
	my $output = sql($status, @commands, '\timing on', $statement, '\timing off', $status);
	my ($private, $size, $peak) = map { [ $output =~ /^$_:\s+(\d+) kB/mg ] } qw(RssAnon VmSize VmPeak);
	my ($ms) = $output =~ /^Time: ([\d.]+) ms/m or die "no time in: $output\n";

	return ($ms / 1000, 1024 * ($private->[0] + $peak->[-1] - $size->[0]));
}

# Drop this cluster's files, and no others, from the kernel's cache.
sub evict_files
{
	capture(qw(sync -f .));
	capture(qw(vmtouch -q -e -m 1000G .));
	return;
}

sub _restart
{
	return capture(qw(pg_ctl restart -s -m fast -t 600 -D data -l server.log));
}

sub make_cold
{
	_restart();
	return evict_files();
}

sub make_warm
{
	my @paths = @_;

	return capture(qw(vmtouch -q -t -m 1000G), @paths);
}

# with_settings(CODE, LINE...): call it on a server that has these lines in its configuration.
sub with_settings
{
	my ($code, @lines) = @_;

	open my $file, '>', 'data/measure.conf' or die "could not write measure.conf: $!\n";
	print {$file} map { "$_\n" } @lines;
	close $file or die "could not write measure.conf: $!\n";
	_restart();

	my $error = eval { $code->(); 1 } ? undef : $@;

	unlink 'data/measure.conf';
	_restart();
	croak $error if defined $error;
	return;
}

# without_tablespaces(CODE, TABLESPACE...): what CODE returns while their directories are away.
sub without_tablespaces
{
	my ($code, @tablespaces) = @_;

	rename $_, "$_.away" or die "could not take away $_: $!\n" for @tablespaces;
	my $result = eval { $code->() };
	rename "$_.away", $_ or die "could not bring back $_: $!\n" for @tablespaces;
	return $result // croak $@;
}

# time_files([PATH...], [PATH...]): the seconds to read the first files, and to write and sync new
# ones of the sizes of the second.
sub time_files
{
	my ($read, $model) = @_;
	my @contents = map { 'x' x (-s) } @$model;
	my ($buffer, $bytes);

	mkdir 'written' or die "could not create a directory: $!\n";
	my $start = clock_gettime(CLOCK_MONOTONIC);
	for my $path (@$read)
	{
		open my $file, '<:raw', $path or die "could not open $path: $!\n";
		while (my $got = sysread $file, $buffer, 2**20) { $bytes += $got }
		close $file;
	}
	for my $i (keys @contents)
	{
		open my $file, '>:raw', "written/$i" or die "could not create a file: $!\n";
		(syswrite($file, $contents[$i]) // 0) == length $contents[$i] or die "could not write: $!\n";
		$file->sync or die "could not sync: $!\n";
		close $file;
	}
	my $seconds = clock_gettime(CLOCK_MONOTONIC) - $start;

	remove_tree('written');
	$bytes == sum(map { -s } @$read) or die "could not read the shards\n";
	return $seconds;
}

1;
