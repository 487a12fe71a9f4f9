package Dpics::Torture::Admin;

# The steps that an administrator takes on a primary and its standby.  Each goes into a journal,
# and is followed by a check of the servers that it may have harmed.

use strict;
use warnings;

use Carp qw(croak);
use Dpics::Torture::Clients;
use Dpics::Torture::Disks;
use Dpics::Torture::Judge;
use Dpics::Torture::Server qw(pick wait_until);
use Dpics::Torture::Workload;
use List::Util qw(any);
use Time::HiRes ();

my $PARITY = 2;

# No setting of dpics is among them.  A killed server loses no writes, so nothing needs syncing.
my @SETTINGS = (
	'fsync = off', 'max_wal_senders = 4',
	q{wal_retrieve_retry_interval = '20ms'}, q{max_standby_streaming_delay = '5s'});

sub _new_site
{
	my ($root, $name) = @_;

	mkdir "$root/$name" or croak "could not create a folder: $!";
	my $server = Dpics::Torture::Server->new("$root/$name", 'inject');
	return { name => $name, server => $server, disks => Dpics::Torture::Disks->new($server) };
}

# ROOT is an empty folder.
sub new
{
	my ($class, $root) = @_;
	my $self = bless {
		workload => Dpics::Torture::Workload->new,
		journal => [],
		counts => {},
		map { $_ => _new_site($root, $_) } qw(primary standby)
	}, $class;

	$self->{judge} = Dpics::Torture::Judge->new($self->{workload}, sub { $self->find(@_) });
	return $self;
}

sub primary { my ($self) = @_; return $self->{primary} }
sub standby { my ($self) = @_; return $self->{standby} }
sub sites { my ($self) = @_; return @$self{qw(primary standby)} }
sub judge { my ($self) = @_; return $self->{judge} }
sub journal { my ($self) = @_; return @{ $self->{journal} } }
sub findings { my ($self) = @_; return $self->{findings} }

# How often something has happened so far.
sub count
{
	my ($self, $what) = @_;

	return $what eq 'commits' ? $self->{workload}->commits : $self->{counts}{$what} // 0;
}

sub note
{
	my ($self, $text) = @_;

	push @{ $self->{journal} }, $text;
	return;
}

sub find
{
	my ($self, $text) = @_;

	$self->{findings}++;
	return $self->note('  ! ' . join ' ', split ' ', $text);
}

sub set_up
{
	my ($self) = @_;
	my ($primary, $standby) = map { $_->{server} } $self->sites;

	$primary->create("SET dpics.direct_write_threshold = 0;\n" . $self->{workload}->schema, @SETTINGS);
	$self->start($self->primary);
	$standby->follow($primary);
	$self->start($self->standby);
	return;
}

# In a quiet round, rows are read only for proofs and at the end: a read tells dpics of damage
# that it should also find by itself.
sub begin_round
{
	my ($self, $quiet) = @_;

	@$self{qw(journal quiet)} = ([], $quiet);
	return;
}

sub wait_for_replay
{
	my ($self) = @_;
	my ($primary, $standby) = map { $_->{server} } $self->sites;

	# The commit flushes what VACUUM has logged.
	my (undef, $lsn) = $primary->sql(
		q{SELECT pg_logical_emit_message(true, 'flush', ''); SELECT pg_current_wal_flush_lsn()});
	wait_until(sub { ($standby->sql("SELECT pg_last_wal_replay_lsn() >= '$lsn'"))[0] eq 't' })
	  or die "the standby does not catch up\n";
	return;
}

# check(SITE...): those, and each one that has a fault.
sub check
{
	my ($self, @sites) = @_;

	for my $site ($self->sites)
	{
		next if !$site->{disks}->faulty && !$site->{disks}->hiding && !any { $_ == $site } @sites;
		$self->wait_for_replay if $site == $self->standby;
		$self->{judge}->check_views($site);
		$self->{judge}->check_rows($site) if !$self->{quiet};
		$self->{counts}{checks}++;
	}
	return;
}

# strike(SITE, FAULT, DISK...) and put_right(SITE, DISK...) leave the check to the caller, who may
# want to be quicker than the background repair.
sub strike
{
	my ($self, $site, $fault, @disks) = @_;

	return if !@disks;
	$self->note("$site->{name}: @disks $fault");
	$site->{disks}->strike($fault, @disks);
	$self->{counts}{faults} += @disks;
	return;
}

sub put_right
{
	my ($self, $site, @disks) = @_;

	return if !@disks;
	$self->note("$site->{name}: @disks put right");
	$site->{disks}->put_right(@disks);
	return;
}

sub mount_snapshots
{
	my ($self, $site, @disks) = @_;

	$self->note("$site->{name}: @disks replaced by old snapshots");
	$site->{disks}->mount_snapshot($_) for @disks;
	$self->{counts}{faults} += @disks;
	return;
}

# mount_twins(SITE, DISK...): it gets the other server's disks for these tablespaces.
sub mount_twins
{
	my ($self, $site, @disks) = @_;
	my ($other) = grep { $_ != $site } $self->sites;

	$self->note("$site->{name}: @disks replaced by those of the $other->{name}");
	$site->{disks}->borrow($_, $other->{disks}) for @disks;
	$self->{counts}{faults} += @disks;
	return;
}

# prove(SITE): take away as many more disks as the view allows, and read all rows.
sub prove
{
	my ($self, $site) = @_;

	$self->wait_for_replay if $site == $self->standby;
	my @disks = $site->{disks}->choose($self->{judge}->check_views($site)) or return;
	$self->note("$site->{name}: can_lose allows for " . @disks);
	$self->strike($site, 'away', @disks);
	$self->{judge}->check_rows($site, 'promised');
	$self->put_right($site, @disks);
	$self->{counts}{proofs}++;
	return;
}

# exchange(SITE): put all faults right, and lose t other disks before repair can do much.
sub exchange
{
	my ($self, $site) = @_;
	my $disks = $site->{disks};
	my @old = $disks->faulty;
	my @new = $disks->choose($PARITY - grep { $disks->is_stale($_) } $disks->names);

	$self->wait_for_replay if $site == $self->standby;
	$self->put_right($site, @old);
	$self->strike($site, 'away', @new);
	$self->{judge}->check_views($site);
	$self->{judge}->check_rows($site);
	$self->put_right($site, @new);
	$self->{counts}{proofs}++;
	return;
}

# start(SITE, SETTING=VALUE...)
sub start
{
	my ($self, $site, @settings) = @_;

	$self->note("$site->{name}: start");
	$site->{server}->start(@settings) or die "the $site->{name} does not start\n";
	return;
}

# halt(SITE, 'stop' or 'kill')
sub halt
{
	my ($self, $site, $how) = @_;

	$self->note("$site->{name}: $how");
	$how eq 'kill' ? $site->{server}->kill_all : $site->{server}->stop;
	$self->{counts}{kills}++ if $how eq 'kill';
	$self->{judge}->check_log($site);
	return;
}

sub restart
{
	my ($self, $site, $how) = @_;

	$self->halt($site, $how);
	$self->start($site);
	return $self->check($site);
}

# Let the writers and the chores run side by side, and kill these servers amid that, the primary last.
sub kill_amid_work
{
	my ($self, @sites) = @_;
	my $primary = $self->primary;
	my $clients = Dpics::Torture::Clients->start($primary->{server}, $self->{workload}->scripts);

	$self->note('clients at work');
	$clients->allow_refusals if $primary->{disks}->refusing;
	for my $turn (keys @sites)
	{
		$clients->wait_for(10 * $turn + int rand 15);
		$self->halt($sites[$turn], 'kill');
	}
	$self->{outputs} = [ $clients->finish ];
	return;
}

# flap_amid_work([SITE, FAULT, DISK...]...): let the same clients run to their end, while each of
# these faults comes and goes in the middle of statements and of redo.  Some are left in place.
sub flap_amid_work
{
	my ($self, @faults) = @_;
	my $clients = Dpics::Torture::Clients->start($self->primary->{server}, $self->{workload}->scripts);
	my $pause = pick(0.002, 0.02, 0.2);

	$self->note("$_->[0]{name}: @$_[ 2 .. $#$_ ] $_->[1], on and off") for @faults;
	$self->note('clients at work');
	$clients->allow_refusals;
	wait_until(
		sub {
			for (1 .. 1 / $pause)
			{
				my ($site, $fault, @disks) = @{ pick(@faults) };
				my $disks = $site->{disks};

				return 1 if !$clients->running;
				$disks->fault($disks[0]) eq $fault ? $disks->put_right(@disks) : $disks->strike($fault, @disks);
				$self->{counts}{flaps}++;
				Time::HiRes::sleep(rand $pause);
			}
			return 0;
		}) or die "the clients hang\n";
	$self->note("$_->{name}: still out of order: " . (join(' ', $_->{disks}->faulty) || 'none')) for $self->sites;
	$self->{outputs} = [ $clients->finish ];
	return;
}

# After either, and with the primary running, learn what was committed.
sub settle_work
{
	my ($self) = @_;

	return $self->{workload}->catch_up($self->primary->{server}, @{ delete $self->{outputs} });
}

sub _run
{
	my ($self, $sql) = @_;

	return ($self->primary->{server}->attempt($sql))[0];
}

sub _rewrite
{
	my ($self) = @_;
	my $compression = ++$self->{counts}{rewrites} % 2 ? 'none' : 'zstd';

	return $self->_run("ALTER TABLE t SET (compression = $compression); CALL dpics_rewrite('t')");
}

sub _checkpoint
{
	my ($self) = @_;

	$self->primary->{server}->sql('CHECKPOINT');
	$self->wait_for_replay;
	$self->standby->{server}->sql('CHECKPOINT');
	return '';
}

# Work on the primary.  Each job returns its error.  It may fail once more disks than it "bears"
# refuse writes, and then must, unless it may have had nothing to write.
my %JOBS = (
	load => { bears => $PARITY, run => sub { $_[0]{workload}->load($_[0]->primary->{server}, 1) } },
	trickle => { run => sub { $_[0]{workload}->load($_[0]->primary->{server}, 0) } },
	replace => { bears => $PARITY, run => sub { $_[0]->_run($_[0]{workload}->replace_side_sql) } },
	seal => { bears => $PARITY, may_idle => 1, run => sub { $_[0]->_run(q{SELECT dpics_seal('t')}) } },
	vacuum => { run => sub { $_[0]->_run('VACUUM t') } },
	rewrite => { bears => 0, may_idle => 1, run => \&_rewrite },
	vacuum_full => { bears => 0, run => sub { $_[0]->_run('VACUUM FULL t') } },
	cluster => { bears => 0, run => sub { $_[0]->_run('CLUSTER t USING t_pkey') } },
	checkpoint => { run => \&_checkpoint });

sub jobs
{
	my @names = sort keys %JOBS;

	return @names;
}

# work(JOB...)
sub work
{
	my ($self, @names) = @_;
	my $disks = $self->primary->{disks};

	for my $name (@names)
	{
		my $job = $JOBS{$name};
		my $too_few = defined $job->{bears} && $disks->refusing > $job->{bears};
		my $unreadable = $disks->hiding > $PARITY && $name ne 'vacuum';
		my $error = $job->{run}->($self);

		$self->note($name . ($error ? ', which fails with ' . substr $error, 0, 5 : ''));
		if (!$error)
		{
			$self->find("$name succeeds without enough disks") if $too_few && !$job->{may_idle};
		}
		elsif ($too_few && $error =~ /^(58030|53100)/ || $unreadable && $error =~ /^XX001/)
		{
			$self->{counts}{refusals}++;
		}
		else
		{
			$self->find("$name fails: $error");
		}
		$self->check;
	}
	return;
}

# repair(SITE): returns whether it calls all tables healthy.
sub repair
{
	my ($self, $site) = @_;
	my @results = $site->{server}->sql(q{SELECT repair.status FROM dpics_tables, dpics_repair(relid) AS repair});

	$self->note("$site->{name}: dpics_repair says @results");
	return "@results" eq 'healthy healthy';
}

sub _wait_for_health
{
	my ($self, $site, $unasked) = @_;
	my $sql = "SELECT relname, status, can_lose FROM dpics_tables WHERE (status, can_lose) <> ('healthy', $PARITY);";
	my @wrong;

	$sql .= q{SELECT tablespace, state FROM dpics_tablespaces WHERE state <> 'ok'} if $unasked;
	wait_until(sub { !(@wrong = $site->{server}->sql($sql)) })
	  or $self->find("the $site->{name} does not become healthy: @wrong");
	return;
}

# end_round(UNASKED): put all right.  The tables must become healthy, by the background repair
# alone, or by dpics_repair in a race with it.
sub end_round
{
	my ($self, $unasked) = @_;

	$self->put_right($_, $_->{disks}->faulty) for $self->sites;
	$self->wait_for_replay;
	$self->{judge}->check_views($_) for $self->sites;
	for my $site ($self->sites)
	{
		if ($unasked && !$self->{findings})
		{
			$self->note("$site->{name}: waiting for the background repair");
			$self->_wait_for_health($site, 1);
		}
		elsif (!$self->repair($site))
		{
			$self->find("repair fails on the $site->{name}, with all disks in order");
		}
		elsif (!$self->{findings})
		{
			$self->_wait_for_health($site, 0);
		}
		$site->{disks}->expect_refilled;
		$self->{judge}->check_views($site);
		$self->{judge}->check_rows($site);
		$self->{judge}->check_log($site);
	}
	$self->{counts}{unasked}++ if $unasked;
	return;
}

# The sweep must take all orphans, and nothing else.
sub sweep
{
	my ($self) = @_;

	for my $site ($self->sites)
	{
		my @orphans;

		$self->note("$site->{name}: sweep");
		wait_until(
			sub {
				$self->primary->{server}->sql('VACUUM t, side');
				$self->wait_for_replay;
				!(@orphans = $site->{server}->orphans_after_sweep);
			}) or $self->find("orphans remain on the $site->{name}: @orphans");
	}
	return $self->check($self->sites);
}

1;
