package Dpics::Torture::Rounds;

# The kinds of round that the administrator plays.  Each takes a Dpics::Torture::Admin whose
# servers run and are healthy, and leaves them running, with whatever faults.

use strict;
use warnings;

use Carp qw(croak);
use Dpics::Torture::Server qw(pick);
use File::Path qw(remove_tree);
use List::Util qw(shuffle);

my $PARITY = 2;
my @UPKEEP = qw(vacuum rewrite vacuum_full cluster);

# Up to so many of the choices.
sub _some
{
	my ($most, @choices) = @_;

	return map { pick(@choices) } 1 .. int rand $most + 1;
}

sub _maybe_restart
{
	my ($admin, $site) = @_;

	$admin->restart($site, pick(qw(kill kill stop))) if rand() < 0.3 && $site->{disks}->allow_a_start;
	return;
}

# Stripes are replaced while disks are away.  The disks return, and others go.  With nothing to seal,
# the primary has no cause to write a stripe that is not whole.
sub _upkeep
{
	my ($admin) = @_;
	my $site = pick($admin->primary, $admin->sites);

	$admin->work(qw(load load seal));
	$admin->strike($site, pick(qw(away away unmounted)), $site->{disks}->choose(pick(1, $PARITY, $PARITY)));
	$admin->work('vacuum', _some(2, @UPKEEP));
	$admin->judge->check_kept_whole($site) if $site == $admin->primary;
	$admin->exchange($site);
	return;
}

# Rows are loaded and sealed while disks take no writes, and must survive the loss of others.
sub _writes
{
	my ($admin) = @_;
	my $site = $admin->primary;

	$admin->strike($site, pick(qw(away unmounted full read_only)), $_)
	  for $site->{disks}->choose(pick(1, $PARITY, $PARITY, $PARITY + 1));
	$admin->work(@{ pick([qw(load)], [qw(trickle seal)], [qw(trickle vacuum)]) }, _some(1, qw(load replace)));
	_maybe_restart($admin, $site);
	$admin->prove($site);
	$admin->exchange($site);
	return;
}

# Shard files, or the folders and labels above them, belong to another user for a while.
sub _modes
{
	my ($admin) = @_;
	my $site = pick($admin->sites);

	$admin->work('load');
	$admin->wait_for_replay;
	my @disks = $site->{disks}->choose(pick(1, $PARITY, $PARITY + 1, $PARITY + 1, 6));
	my $fault = pick(qw(unreadable unreadable unreadable closed read_only));
	$admin->strike($site, $fault, @disks);
	$admin->check;
	$admin->repair($site) if rand() < 0.7;
	$admin->work(_some(2, 'load', @UPKEEP));
	$admin->prove($site);
	$admin->put_right($site, @disks);
	$admin->check($site);
	return;
}

# The standby replays loads and compactions with any number of disks away or full.
sub _redo
{
	my ($admin) = @_;
	my $site = $admin->standby;

	$admin->strike($site, pick(qw(away full full read_only)), $_)
	  for $site->{disks}->choose(pick(1, $PARITY, ($PARITY + 1) x 3, 6));
	$admin->work('load', 'vacuum', _some(1, 'replace', @UPKEEP), 'checkpoint');
	_maybe_restart($admin, $site);
	$admin->exchange($site);
	return;
}

sub _redo_start
{
	my ($site) = @_;
	local $ENV{LC_ALL} = 'C';

	open my $control, '-|', 'pg_controldata', $site->{server}->root . '/data'
	  or croak "could not run pg_controldata: $!";
	my ($line) = grep { /REDO location/ } <$control>;
	close $control or croak 'pg_controldata failed';
	return $line // croak 'pg_controldata names no REDO location';
}

# Crash recovery finds any number of disks full or away, and as they were at its checkpoint.  So
# the WAL may have the only copy of a stripe.
sub _recovery
{
	my ($admin) = @_;
	my $site = $admin->primary;
	my @disks = $site->{disks}->choose(pick(1, $PARITY, $PARITY + 1, 6));

	$admin->work('checkpoint');
	my $start = _redo_start($site);
	$site->{disks}->take_snapshot($_) for @disks;
	$admin->work('load', _some(2, qw(load replace), @UPKEEP));
	$admin->halt($site, 'kill');
	if (_redo_start($site) eq $start)
	{
		$admin->mount_snapshots($site, @disks);
		$site->{disks}->expect_refilled;
	}
	$admin->strike($site, pick(qw(full full read_only away)), @disks);
	$admin->start($site);
	$admin->check;
	$admin->work('checkpoint');
	_maybe_restart($admin, $site);
	$admin->exchange($site);
	return;
}

# Wrong disks must be named, and left alone.
sub _work_on_wrong_disks
{
	my ($admin, $site) = @_;
	my $disks = $site->{disks};

	$admin->check;
	my @wrong = $disks->faulty;
	my $before = $disks->contents(@wrong);

	$admin->work('load', _some(2, 'replace', @UPKEEP));
	$admin->repair($site) if rand() < 0.3;
	$site->{server}->sql($site->{server}->sweep_sql) if rand() < 0.5;
	_maybe_restart($admin, $site);
	$admin->judge->check_untouched($site, $before, $disks->contents(@wrong));
	$admin->put_right($site, @wrong);
	$admin->check($site);
	$admin->prove($site);
	return;
}

# Disks are mounted in each other's places.
sub _swap
{
	my ($admin) = @_;
	my $site = pick($admin->primary, $admin->sites);

	$admin->wait_for_replay;
	$admin->strike($site, 'swapped', $site->{disks}->choose($_)) for @{ pick([2], [ 2, 2 ], [ 2, 2 ], [3]) };
	return _work_on_wrong_disks($admin, $site);
}

# A server gets disks that the other has written, with the same shards under the same names.
sub _twins
{
	my ($admin) = @_;
	my $site = pick($admin->sites);

	$admin->work('load');
	$admin->wait_for_replay;
	$admin->mount_twins($site, $site->{disks}->choose(pick(1, $PARITY)));
	return _work_on_wrong_disks($admin, $site);
}

# Disks go back in time, under a running server or between two runs.  Some snapshots are kept for a
# later round, and are then many starts old.
sub _snapshot
{
	my ($admin) = @_;
	my $site = pick($admin->sites);
	my @disks = $site->{disks}->choose(pick(1, $PARITY));
	my $halt = pick('', '', 'stop', 'kill');

	$site->{disks}->take_snapshot($_)
	  for grep { !$site->{disks}->has_snapshot($_) } @disks, $site->{disks}->choose(1, @disks);
	$admin->work('load', _some(2, 'replace', 'checkpoint', @UPKEEP));
	$admin->wait_for_replay;
	$admin->halt($site, $halt) if $halt;
	$admin->mount_snapshots($site, @disks);
	$admin->start($site) if $halt;
	$admin->work('load') if rand() < 0.3;
	$admin->prove($site);
	$admin->check;
	$admin->work(_some(1, @UPKEEP));
	$admin->exchange($site);
	return;
}

# What the older data directory is asked to do.  It may lack stripes, and may find no disk to write.
sub _work_by_mistake
{
	my ($admin, $site) = @_;
	my $server = $site->{server};
	my @statements = ($server->sweep_sql, q{SELECT dpics_repair('t')}, 'CHECKPOINT');

	push @statements, 'VACUUM t', 'VACUUM FULL t', 'TRUNCATE side',
	  q{SET dpics.direct_write_threshold = 0; INSERT INTO t SELECT -i FROM generate_series(1, 100) AS i}
	  if $site == $admin->primary;
	@statements = grep { rand() < 0.7 } shuffle @statements;
	push @statements, 'DROP TABLE ' . pick('t', 'side', 't, side') if $site == $admin->primary && rand() < 0.7;
	for my $sql (@statements, $server->sweep_sql)
	{
		my ($error) = $server->attempt($sql);

		$admin->note("$site->{name}: " . ($sql eq $server->sweep_sql ? 'sweep' : $sql));
		$admin->find("that fails: $error") if $error && $error !~ /^(58030|XX001)/;
	}
	return;
}

sub _rename
{
	my ($from, $to) = @_;

	rename $from, $to or croak "could not rename $from: $!";
	return;
}

# An older copy of the data directory is started by mistake, works, and is replaced by the right one.
sub _older
{
	my ($admin) = @_;
	my $site = pick($admin->primary, $admin->sites);
	my $disks = $site->{disks};
	my $data = $site->{server}->root . '/data';

	$admin->halt($site, pick(qw(stop kill)));
	system('cp', '-a', $data, "$data.older") == 0 or croak 'could not copy the data directory';
	$admin->note("$site->{name}: data directory copied");
	$admin->start($site);
	$admin->work('load', _some(2, 'replace', @UPKEEP));
	$admin->wait_for_replay;
	$admin->halt($site, pick(qw(stop kill)));

	my $before = $disks->contents($disks->names);
	$admin->note("$site->{name}: the older copy takes the data directory's place");
	_rename($data, "$data.right");
	_rename("$data.older", $data);

	# The mistake must not reach the other server.
	$admin->start($site, $site == $admin->primary ? 'max_wal_senders=0' : 'primary_conninfo=');
	$admin->judge->check_older_views($site);
	_work_by_mistake($admin, $site);
	$admin->halt($site, 'stop');
	$admin->judge->check_untouched($site, $before, $disks->contents($disks->names));

	$admin->note("$site->{name}: the right data directory is put back");
	remove_tree($data);
	_rename("$data.right", $data);
	$admin->start($site);
	$admin->check($site);
	$admin->prove($site);
	return;
}

# Servers die amid work with up to t disks out of order, and start with any number away.
sub _kill
{
	my ($admin) = @_;
	my @victims = (rand() < 0.6 ? $admin->standby : (), $admin->primary);

	$admin->strike($_, pick(qw(away full)), $_->{disks}->choose(int rand $PARITY + 1)) for $admin->sites;
	$admin->kill_amid_work(@victims);
	for my $site (reverse @victims)
	{
		$admin->strike($site, 'away', $site->{disks}->choose(pick(0, 0, 1, 6)));
		$admin->start($site);
	}
	$admin->settle_work;
	$admin->check($admin->sites);
	$admin->exchange(pick(@victims));
	return;
}

# Up to t disks of each server have a loose contact.
sub _flap
{
	my ($admin) = @_;
	my @faults;

	for my $site ($admin->sites)
	{
		my @disks = $site->{disks}->choose($PARITY);

		push @faults, rand() < 0.25
		  ? [ $site, 'swapped', @disks ]
		  : map { [ $site, pick(qw(away away unmounted closed unreadable read_only full)), $_ ] } @disks;
	}
	$admin->flap_amid_work(@faults);
	$admin->settle_work;
	$admin->check($admin->sites);
	$admin->prove($_) for $admin->sites;
	$admin->exchange(pick($admin->sites));
	return;
}

# Faults come and go on both servers, up to t at a time on each, between jobs of any kind.
sub _mixed
{
	my ($admin) = @_;

	for (1 .. 4)
	{
		my $site = pick($admin->sites);
		my $disks = $site->{disks};

		$admin->put_right($site, pick($disks->faulty)) if $disks->faulty == $PARITY;
		$admin->strike($site, pick(qw(away unmounted closed unreadable read_only full)), $disks->choose(1));
		$admin->work(pick('load', $admin->jobs));
		_maybe_restart($admin, $site) if rand() < 0.5;
	}
	$admin->prove(pick($admin->sites));
	return;
}

my %KINDS = (
	upkeep => \&_upkeep,
	writes => \&_writes,
	modes => \&_modes,
	redo => \&_redo,
	recovery => \&_recovery,
	swap => \&_swap,
	twins => \&_twins,
	snapshot => \&_snapshot,
	older => \&_older,
	kill => \&_kill,
	flap => \&_flap,
	mixed => \&_mixed);

sub kinds
{
	my @kinds = sort keys %KINDS;

	return @kinds;
}

sub play
{
	my ($kind, $admin) = @_;

	return $KINDS{$kind}->($admin);
}

1;
