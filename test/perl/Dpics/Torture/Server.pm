package Dpics::Torture::Server;

# The torture's server, under test/faults/inject.c and power.c, with six tablespaces.  It is
# started and killed directly, and is kept small, so that a kill costs little.

use strict;
use warnings;

use Carp qw(croak);
use Exporter qw(import);
use IPC::Open3 qw(open3);
use POSIX qw(WNOHANG _exit);
use Time::HiRes ();

our @EXPORT_OK = qw(slurp spew wait_until);

my $PATIENCE = 180;    # seconds

my $SETTINGS = <<'END';
shared_preload_libraries = 'dpics'
dpics.scrub_interval = 0
dpics.warn_shared_device = off
listen_addresses = ''
max_connections = 12
max_files_per_process = 200
max_prepared_transactions = 5
max_wal_senders = 0
shared_buffers = 2MB
min_wal_size = 2MB
max_wal_size = 8MB
wal_sync_method = fdatasync
recovery_init_sync_method = syncfs
restart_after_crash = off
autovacuum_naptime = 3s
jit = off
client_min_messages = error
END

# A file that is not there is empty.
sub slurp
{
	my ($path) = @_;

	open my $file, '<', $path or return '';
	local $/ = undef;
	return <$file> // '';
}

sub spew
{
	my ($path, $text) = @_;

	open my $file, '>', $path or croak "could not create $path: $!";
	print {$file} $text;
	close $file or croak "could not write $path: $!";
	return;
}

# wait_until(CODE): false if it takes too long to return true.
sub wait_until
{
	my ($code) = @_;
	my $deadline = time + $PATIENCE;

	for (my $pause = 0.003; !$code->(); $pause *= $pause < 0.5 ? 1.1 : 1)
	{
		return 0 if time > $deadline;
		Time::HiRes::sleep($pause);
	}
	return 1;
}

# Run a command in the background, with its output in a new file.  Returns its process id.
sub _spawn
{
	my ($output, @command) = @_;

	unlink $output;
	my $pid = fork // croak "could not fork: $!";
	return $pid if $pid;
	open(STDOUT, '>>', $output) && open(STDERR, '>&', \*STDOUT) && exec @command;
	return _exit(127);
}

# Makes the cluster in the empty folder ROOT, and leaves it stopped.
sub new
{
	my ($class, $root, $schema) = @_;
	my $self = bless { root => $root }, $class;

	for my $name (qw(inject power))
	{
		system(qw(cc -shared -fPIC -o), "$root/$name.so", "test/faults/$name.c", '-ldl') == 0
		  or croak "could not compile $name.c";
	}
	waitpid _spawn("$root/server.log",
		qw(initdb --no-sync --auth=trust --username=postgres --locale=C --wal-segsize=1),
		"$root/data"),
	  0;
	croak 'initdb failed: ', slurp("$root/server.log") if $?;
	spew("$root/data/postgresql.auto.conf", $SETTINGS);
	mkdir "$root/disks$_", oct 700 for '', map { "/d$_" } 1 .. 6;

	$self->start('fsync=off') or croak 'no start: ', slurp("$root/server.log");
	$self->sql(
		q{
		SELECT format('CREATE TABLESPACE d%s LOCATION %L', i, :'root' || '/disks/d' || i)
		FROM generate_series(1, 6) AS i \gexec
		ALTER DATABASE template0 IS_TEMPLATE false; DROP DATABASE template0;
		ALTER DATABASE template1 IS_TEMPLATE false; DROP DATABASE template1;
		CREATE EXTENSION dpics;} . $schema);
	$self->stop;
	return $self;
}

# start(SETTING=VALUE...): false if the server dies before it takes connections.
sub start
{
	my ($self, @settings) = @_;
	my $root = $self->{root};
	local @ENV{qw(LD_PRELOAD DPICS_FAULTS DPICS_POWER)} =
	  ("$root/inject.so $root/power.so", "$root/rules", "$root/power");

	rename "$root/server.log", "$root/previous.log";
	unlink "$root/.s.PGSQL.5432.lock";
	$self->{pid} = _spawn("$root/server.log", 'postgres', '-D', "$root/data", '-k', $root,
		'-p', 5432, map { "--$_" } @settings);
	wait_until(sub { !$self->is_running || slurp("$root/data/postmaster.pid") =~ /^ready/m })
	  or die "recovery hangs\n";
	return $self->is_running;
}

sub is_running
{
	my ($self) = @_;

	delete $self->{pid} if $self->{pid} && waitpid $self->{pid}, WNOHANG;
	return defined $self->{pid};
}

sub stop
{
	my ($self) = @_;

	$self->_end_session;
	kill 'INT', $self->{pid} if $self->is_running;
	wait_until(sub { !$self->is_running }) or die "the shutdown hangs\n";
	return;
}

# The state of a process, as a letter.
sub _state
{
	my ($pid) = @_;

	return slurp("/proc/$pid/stat") =~ /.*\) (\w)/s ? $1 : 'X';
}

# SIGKILL for the postmaster and its children.  It is stopped first, so that it forks no more.
sub kill_all
{
	my ($self) = @_;

	$self->_end_session;
	return if !$self->is_running;
	my $pid = $self->{pid};
	kill 'STOP', $pid;
	wait_until(sub { _state($pid) =~ /[TZ]/ });

	my $list = "/proc/$pid/task/$pid/children";
	my @children =
	  -e $list
	  ? split ' ', slurp($list)
	  : grep { slurp("/proc/$_/stat") =~ /\) \w $pid / } map { m{(\d+)} } glob '/proc/[0-9]*';
	kill 'KILL', @children, $pid;
	waitpid delete $self->{pid}, 0;
	wait_until(sub { !grep { _state($_) !~ /[ZX]/ } @children }) or die "a process will not die\n";
	return;
}

# set_faults(RULE...): replace the rules, which test/faults/inject.c describes.
sub set_faults
{
	my ($self, @rules) = @_;

	spew("$self->{root}/rules.new", join "\n", @rules);
	rename "$self->{root}/rules.new", "$self->{root}/rules" or croak "could not set rules: $!";
	return;
}

sub _psql
{
	my ($self, $file) = @_;

	return qw(psql -XqAt -v ON_ERROR_STOP=1 -U postgres -p 5432),
	  '-h', $self->{root}, '-v', "root=$self->{root}", '-f', $file, 'postgres';
}

# client(NAME, SQL): run it in the background, printing to ROOT/NAME.out.  Returns the process id.
sub client
{
	my ($self, $name, $sql) = @_;
	my $path = "$self->{root}/$name";

	unlink "$path.sql";
	spew("$path.sql", $sql);
	return _spawn("$path.out", $self->_psql("$path.sql"));
}

# The lines that the SQL prints, in a session that lasts until the server goes.  Dies of an error.
sub sql
{
	my ($self, $sql) = @_;
	my $session = $self->{session} //= {};
	local $SIG{PIPE} = 'IGNORE';
	my @lines;

	$session->{pid} //= open3($session->{in}, $session->{out}, undef, $self->_psql('-'));
	print { $session->{in} } "RESET ALL; SET statement_timeout = '${PATIENCE}s';\n$sql;\n\\echo end\n";
	while (my $line = readline $session->{out})
	{
		chomp $line;
		return @lines if $line eq 'end';
		push @lines, $line;
	}
	die sprintf "a check failed: %.1000s\n", join("\n", @lines) =~ s/.*^psql:\S* //msr;
}

sub _end_session
{
	my ($self) = @_;
	my $session = delete $self->{session} // return;

	kill 'TERM', $session->{pid};
	waitpid $session->{pid}, 0;
	return;
}

1;
