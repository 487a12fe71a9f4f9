package Dpics::Torture::Clients;

# The scripts of Dpics::Torture::Workload, running side by side until they end or the server is killed.

use strict;
use warnings;

use Dpics::Torture::Server qw(slurp wait_until);
use Exporter qw(import);
use POSIX qw(WNOHANG);

our @EXPORT_OK = qw(is_refused_rewrite);

# is_refused_rewrite(SQLSTATE, SQL): is this how dpics keeps a table's stripes, because not all
# tablespaces take the new ones?
sub is_refused_rewrite
{
	my ($state, $sql) = @_;

	return $state =~ /^(58030|53100)$/ && $sql =~ /\b(VACUUM FULL|CLUSTER|CALL dpics_rewrite)\b/;
}

sub start
{
	my ($class, $server, @scripts) = @_;
	my %running = map { $server->client("client$_", $scripts[$_]) => 1 } keys @scripts;

	return bless { root => $server->root, scripts => \@scripts, running => \%running }, $class;
}

sub _outputs
{
	my ($self) = @_;

	return map { slurp("$self->{root}/client$_.out") } keys @{ $self->{scripts} };
}

# How many have yet to end.
sub running
{
	my ($self) = @_;
	my $running = $self->{running};

	delete @$running{ grep { waitpid $_, WNOHANG } keys %$running };
	return scalar keys %$running;
}

# Wait for so many commits since the start, or until one client at most is left.
sub wait_for
{
	my ($self, $commits) = @_;

	wait_until(sub { $self->running < 2 || $commits <= (() = join('', $self->_outputs) =~ /^done/mg) })
	  or die "the clients hang\n";
	return;
}

sub _check_errors
{
	my ($self) = @_;
	my @outputs = $self->_outputs;

	for my $client (keys @outputs)
	{
		my @lines = split /\n/, $self->{scripts}[$client];

		while ($outputs[$client] =~ /^psql:.*:(\d+): ERROR: +(\w{5}): (.*)/mg)
		{
			my ($sql, $state, $message) = ($lines[ $1 - 1 ], $2, $3);

			die "a client was told: $state: $message, by $sql\n"
			  if !($self->{refusals} && is_refused_rewrite($state, $sql));
		}
	}
	return;
}

# Call this before a tablespace stops taking writes.  No error is allowed until then.
sub allow_refusals
{
	my ($self) = @_;

	$self->_check_errors;
	$self->{refusals} = 1;
	return;
}

# Once they have ended or the server is dead, return what each client printed.
sub finish
{
	my ($self) = @_;

	waitpid $_, 0 for keys %{ $self->{running} };
	$self->_check_errors;
	return $self->_outputs;
}

1;
