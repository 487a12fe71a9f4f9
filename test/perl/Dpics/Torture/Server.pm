package Dpics::Torture::Server;

# A torture's server, under libraries of test/faults, with six tablespaces.  It is started and
# killed directly, and is kept small, so that a kill costs little.
#
# Its folder ROOT holds the data directory ROOT/data, the tablespaces ROOT/disks/d1 to d6, the
# socket, and the last two logs.

use strict;
use warnings;

use Carp qw(croak);
use Exporter qw(import);
use File::Find qw(find);
use IPC::Open3 qw(open3);
use POSIX qw(WNOHANG _exit);
use Time::HiRes ();

our @EXPORT_OK = qw(files_below pick slurp spew wait_until);

my $PATIENCE = 180;    # seconds

my $SETTINGS = <<'END';
shared_preload_libraries = 'dpics'
listen_addresses = ''
max_connections = 12
max_files_per_process = 200
max_prepared_transactions = 5
shared_buffers = 2MB
min_wal_size = 2MB
max_wal_size = 8MB
wal_sync_method = fdatasync
recovery_init_sync_method = syncfs
restart_after_crash = off
autovacuum_naptime = 3s
jit = off
client_min_messages = error
log_line_prefix = '%m [%p] %e '
END

sub pick { my @choices = @_; return $choices[ rand @choices ] }

# The sorted paths of the files below those of the folders that exist.
sub files_below
{
	my @folders = @_;
	my @files;
	local $SIG{__WARN__} = sub { };    # The server may remove a folder meanwhile.

	find({ no_chdir => 1, wanted => sub { push @files, $_ if -f } }, $_) for grep { -d } @folders;
	@files = sort @files;
	return @files;
}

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

# Wait for a command that sets the server up.
sub _run
{
	my ($self, @command) = @_;
	my $log = "$self->{root}/server.log";

	waitpid _spawn($log, @command), 0;
	croak "$command[0] failed: ", slurp($log) if $?;
	return;
}

# new(ROOT, LIBRARY...): ROOT is an empty folder.  create() or follow() comes next.
sub new
{
	my ($class, $root, @libraries) = @_;
	my $self = bless { root => $root, preload => join ' ', map { "$root/$_.so" } @libraries }, $class;

	$self->_run(qw(cc -shared -fPIC -o), "$root/$_.so", "test/faults/$_.c", '-ldl') for @libraries;
	return $self;
}

sub root
{
	my ($self) = @_;

	return $self->{root};
}

# create(SCHEMA, LINE OF SETTINGS...): make the cluster, and leave it stopped.
sub create
{
	my ($self, $schema, @settings) = @_;
	my $root = $self->{root};

	$self->_run(qw(initdb --no-sync --auth=trust --username=postgres --locale=C --wal-segsize=1),
		"$root/data");
	spew("$root/data/postgresql.auto.conf", join "\n", $SETTINGS, @settings, '');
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
	return;
}

# Become a streaming standby of a running server, with tablespaces of its own.  Stays stopped.
sub follow
{
	my ($self, $primary) = @_;
	my ($from, $to) = ($primary->root, $self->{root});

	$self->_run(
		qw(pg_basebackup --no-sync --no-manifest --checkpoint=fast --write-recovery-conf),
		qw(--create-slot --slot=standby -U postgres -p 5432 -h), $from, '-D', "$to/data",
		map { "-T$from/disks/d$_=$to/disks/d$_" } 1 .. 6);
	return;
}

# start(SETTING=VALUE...): false if the server dies before it takes connections.
sub start
{
	my ($self, @settings) = @_;
	my $root = $self->{root};
	local @ENV{qw(LD_PRELOAD DPICS_FAULTS DPICS_POWER)} =
	  ($self->{preload}, "$root/rules", "$root/power");

	rename "$root/server.log", "$root/previous.log";
	unlink "$root/.s.PGSQL.5432.lock", "$root/data/postmaster.pid";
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

# The errors and crashes in the present log, each with the lines that belong to it.
sub logged_errors
{
	my ($self) = @_;
	my $sequel = qr/DETAIL|HINT|CONTEXT|STATEMENT/;

	return grep { !/\A.*canceling (autovacuum|statement)/ }
	  grep { /\A.*(PANIC|TRAP|ERROR|terminated by signal (?!9:))/ }
	  split /^(?!\t|.*\] \w{5} $sequel: )/m, slurp("$self->{root}/server.log");
}

sub _psql
{
	my ($self, $file) = @_;

	return qw(psql -XqAt -v ON_ERROR_STOP=1 -v VERBOSITY=verbose -U postgres -p 5432),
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

# Run SQL up to its first error, in a session that lasts until that or until the server goes.
# Returns the error, as "SQLSTATE: message" or empty, and then the lines that were printed.
sub attempt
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
		return '', @lines if $line eq 'end';
		push @lines, $line;
	}
	$self->_end_session;
	my ($printed, $error) = split /^psql:\S* (?:ERROR: +)?/m, join("\n", @lines), 2;
	$error //= "the session ended: @lines";
	return sprintf('%.1000s', $error =~ s/\nLOCATION: .*//r), split /\n/, $printed // '';
}

# The lines that the SQL prints.  Dies of an error.  What a standby cancels for its redo is run again.
sub sql
{
	my ($self, $sql) = @_;
	my ($error, @lines) = $self->attempt($sql);

	if ($error =~ /\b40001: .* conflict with recovery/)
	{
		$self->{conflicts}++;
		($error, @lines) = $self->attempt($sql);
	}
	die "a check failed: $error\n" if $error;
	return @lines;
}

sub conflicts
{
	my ($self) = @_;

	return $self->{conflicts} // 0;
}

# Remove the orphans now.  Release 1.0 has no function for that, and needs none.
sub sweep_sql
{
	return q{SELECT 'SELECT dpics_sweep()' WHERE to_regproc('dpics_sweep') IS NOT NULL \gexec} . "\n";
}

# Sweep, and return the files on the tablespaces, or parked, that are neither shards nor labels.
# A draft stays as long as its process, if the disk has refused its removal.
sub orphans_after_sweep
{
	my ($self) = @_;
	my %known = map { s{.*/dpics/}{}r => 1 } 'label',
	  $self->sql($self->sweep_sql . 'SELECT path FROM dpics_tables, dpics_shards(relid)');

	return grep { !$known{s{.*/dpics/}{}r} && !(m{/pgsql_tmp(\d+)$} && kill 0, $1) }
	  files_below("$self->{root}/disks", "$self->{root}/data/dpics/parked");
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
