package Dpics::Torture::Judge;

# Holds a server's rows and views against the model: the rows of Dpics::Torture::Workload, the
# faults of Dpics::Torture::Disks, and the files that Dpics::Torture::Shards finds.
#
# A finding does not end the round, so that the report also shows what came of it.  A SITE is a
# hash of a server's "name", the "server" and its "disks".

use strict;
use warnings;

use Dpics::Torture::Server qw(wait_until);
use Dpics::Torture::Shards;
use List::Util qw(all any min uniq);

my $DATA_SHARDS = 4;
my $PARITY = 2;

# new(WORKLOAD, CODE that takes the text of each finding)
sub new
{
	my ($class, $workload, $report) = @_;

	return bless { workload => $workload, report => $report, shards => Dpics::Torture::Shards->new },
	  $class;
}

sub _find
{
	my ($self, $site, $kind, $text) = @_;

	$self->{report}->("$kind on the $site->{name}: $text");
	return;
}

# The views, and the files just after them.  Meanwhile repair can only have made the files better.
# If the background work has replaced stripes, the two do not compare, and are taken again.
sub _look
{
	my ($self, $site) = @_;
	my $server = $site->{server};
	my $list = $self->{shards}->list_sql;
	my %look;

	wait_until(
		sub {
			my @before = $server->sql($list);
			my @views = map { [ split /[|]/, $_, -1 ] } $server->sql(
				q{
				SELECT relname, status, can_lose FROM dpics_tables;
				SELECT tablespace, state FROM dpics_tablespaces});

			%look = (
				tables => { map { $_->[0] => { status => $_->[1], can_lose => $_->[2] } } grep { @$_ == 3 } @views },
				states => { map { @$_ } grep { @$_ == 2 } @views },
				files => $self->{shards}->find($server, $site->{disks}, @before));
			"@before" eq join(' ', $server->sql($list)) && all { $_->[1] ne '' } @views;
		}) or die "the stripes do not come to rest\n";
	return \%look;
}

# The least number of shards in any of the stripes that have one of these properties.
sub _fewest
{
	my ($stripes, @properties) = @_;
	my $has = sub { my ($shard) = @_; any { $shard->{$_} } @properties };

	return min $DATA_SHARDS + $PARITY, map { scalar grep { $has->($_) } @$_ } values %$stripes;
}

sub _check_status
{
	my ($self, $site, $look) = @_;

	for my $table (qw(t side))
	{
		my ($status, $can_lose) = @{ $look->{tables}{$table} // die "dpics_tables lacks $table\n" }{qw(status can_lose)};
		my $home = _fewest($look->{files}{$table}, 'home');
		my $within_reach = _fewest($look->{files}{$table}, qw(home parked));

		next
		  if ($status ne 'healthy' || $home == $DATA_SHARDS + $PARITY)
		  && ($status eq 'lost' || $within_reach >= $DATA_SHARDS)
		  && ($can_lose == 0 || $can_lose <= $home - $DATA_SHARDS);
		$self->_find($site, 'false status',
			"$table is $status and can lose $can_lose, but a stripe has $home sound shards in place, "
			  . "and $within_reach with the parked ones");
	}
	return;
}

sub _all_shards
{
	my ($look) = @_;

	return map { @$_ } map { values %$_ } values %{ $look->{files} };
}

sub _check_states
{
	my ($self, $site, $look, $wanted) = @_;
	my $disks = $site->{disks};
	my %lacking = map { $_->{disk} => 1 } grep { !$_->{home} } _all_shards($look);
	my @wrong;

	for my $disk ($disks->names)
	{
		my $state = $look->{states}{$disk} // 'not listed';
		my @allowed = grep { $_ ne 'ok' || !$lacking{$disk} } split ' ',
		  $wanted // $disks->does($disk, 'states');

		push @wrong, "$disk is $state, not " . join ' or ', @allowed if !any { $_ eq $state } @allowed;
	}
	$self->_find($site, 'false state', join '; ', @wrong) if @wrong;
	return;
}

# Only an old snapshot takes a shard away.  Each other one is on its disk, or parked.
sub _check_copies
{
	my ($self, $site, $look) = @_;
	my $disks = $site->{disks};
	my @gone = grep { !$disks->is_stale($_) && !$disks->does($_, 'locks') }
	  map { $_->{disk} } grep { !$_->{kept} && !$_->{parked} } _all_shards($look);

	$self->_find($site, 'shards gone', sprintf '%d of %s are neither on their disks nor parked',
		scalar @gone, join ', ', uniq sort @gone)
	  if @gone;
	return;
}

# check_views(SITE): returns how many more disks they say that every table can lose.
sub check_views
{
	my ($self, $site) = @_;
	my $disks = $site->{disks};

	# The views read no shard, so they cannot know of a file's mode until something has met it.
	$site->{server}->sql(q{SELECT count(*) FROM dpics_tables, dpics_verify(relid)})
	  if any { $disks->fault($_) eq 'unreadable' } $disks->names;

	my $look = $self->_look($site);
	$self->_check_status($site, $look);
	$self->_check_states($site, $look);
	$self->_check_copies($site, $look);
	return min map { $_->{can_lose} } values %{ $look->{tables} };
}

# check_kept_whole(SITE): after upkeep of whole stripes, each shard is still on its own disk.
sub check_kept_whole
{
	my ($self, $site) = @_;
	my $lacking = grep { !$_->{kept} } _all_shards($self->_look($site));

	$self->_find($site, 'rows made less safe', "upkeep has left $lacking shards off their disks") if $lacking;
	return;
}

# The views of a data directory whose disks a later state has written.
sub check_older_views
{
	my ($self, $site) = @_;
	my $look = $self->_look($site);

	$self->_check_status($site, $look);
	$self->_check_states($site, $look, 'ahead');
	return;
}

# Rows survive any t disks that hide shards, and more where enough shards are parked.
sub _must_be_readable
{
	my ($self, $site) = @_;
	my %hiding = map { $_ => 1 } $site->{disks}->hiding;

	return 1 if keys %hiding <= $PARITY;
	my $look = $self->_look($site);
	$_->{safe} = $_->{parked} || !$hiding{ $_->{disk} } for _all_shards($look);
	return all { _fewest($_, 'safe') >= $DATA_SHARDS } values %{ $look->{files} };
}

# check_rows(SITE [, PROMISED]): the rows are those of the model.  Only if neither the model nor a
# promise says that they can be read, may the answer be that they cannot be rebuilt.
sub check_rows
{
	my ($self, $site, $promised) = @_;
	my $server = $site->{server};

	return if eval {
		$self->{workload}->check($server);

		# This reads the tablespaces, whatever is cached.
		my ($lost) = $server->sql(q{SELECT dpics_lost_rows('t') + dpics_lost_rows('side')});
		die "XX001: $lost rows cannot be rebuilt\n" if $lost != 0;
		1;
	};
	my $error = $@ =~ s/^a check failed: //r =~ s/\nHINT: .*//sr;
	die "interrupted\n" if $error eq "interrupted\n";

	if ($error !~ /^XX001/)
	{
		$self->_find($site, 'wrong answer', $error);
	}
	elsif ($promised || $self->_must_be_readable($site))
	{
		$self->_find($site, 'rows lost', $error);
	}
	return;
}

# check_untouched(SITE, contents of some disks before, and after)
sub check_untouched
{
	my ($self, $site, $before, $after) = @_;
	my @changed = grep { ($before->{$_} // '') ne ($after->{$_} // '') } uniq sort keys %$before, keys %$after;

	$self->_find($site, 'wrong disk written', sprintf '%d files came, went or changed, such as %s',
		scalar @changed, $changed[0])
	  if @changed;
	return;
}

# check_log(SITE): a client's errors are judged by the client.  Background work may fail for
# want of disks, and nothing may crash.
sub check_log
{
	my ($self, $site) = @_;

	$self->_find($site, 'logged error', $_)
	  for grep { !/\A.* ERROR: (?s:.*) STATEMENT: / && !/\A.*\] (58030|53100|XX001) ERROR: / }
	  $site->{server}->logged_errors;
	return;
}

1;
