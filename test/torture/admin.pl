# Let an administrator loose on a primary and its standby, and check both after each step.
#
# usage: perl -I test/perl test/torture/admin.pl FOLDER ROUNDS SEED [KIND]
#
# FOLDER is empty, and keeps the two clusters and the journal of all rounds.  The kinds of round,
# which Dpics::Torture::Rounds describes, take turns unless one is named.  The seed decides the
# steps; when the background work comes is left to the machine.

use strict;
use warnings;
use Cwd qw(realpath);
use Dpics::Torture::Admin;
use Dpics::Torture::Rounds;
use List::Util qw(shuffle);

my ($root, $rounds, $seed, $only) = @ARGV;
die "usage: $0 FOLDER ROUNDS SEED [KIND]\n" if @ARGV < 3 || @ARGV > 4 || "$rounds $seed" !~ /^\d+ \d+$/;
my @kinds = grep { !$only || $_ eq $only } Dpics::Torture::Rounds::kinds()
  or die 'the kinds are ', join(', ', Dpics::Torture::Rounds::kinds()), "\n";
$root = realpath($root);
umask 077;
STDOUT->autoflush;
print "seed $seed\n";

# The background repair pauses for up to 20 seconds, so only one round in so many waits for it.
# Both numbers are prime, and so meet every kind.
my $UNASKED_EVERY = 13;
my $SWEEP_EVERY = 7;

my $admin = Dpics::Torture::Admin->new($root);
my ($round, $kind) = (0, 'set-up');
my (%played, @deck);

sub save_journal
{
	open my $file, '>>', "$root/journal.log" or die "could not open the journal: $!\n";
	print {$file} map { "$_\n" } "round $round ($kind), ended at " . localtime, map { "  $_" } $admin->journal;
	close $file or die "could not write the journal: $!\n";
	return;
}

sub play_round
{
	# Afresh, because the machine's timing decides how many numbers a round draws.
	srand $seed * 100_003 + ++$round;
	@deck = shuffle @kinds if !@deck;
	$kind = shift @deck;

	$admin->begin_round(rand() < 0.3);
	Dpics::Torture::Rounds::play($kind, $admin);
	$admin->end_round($round % $UNASKED_EVERY == 2);
	$admin->sweep if $round % $SWEEP_EVERY == 0 && !$admin->findings;
	$played{$kind}++;
	return;
}

local @SIG{qw(HUP INT TERM)} = (sub { die "interrupted\n" }) x 3;
eval {
	$admin->set_up;
	while ($round < $rounds && !$admin->findings)
	{
		save_journal();
		play_round();
		printf "round %d: %d s\n", $round, time - $^T if $round % 25 == 0;
	}
	$admin->halt($_, 'stop') for $admin->findings ? () : reverse $admin->sites;
	1;
} or $admin->find($@);
save_journal();

if ($admin->findings)
{
	print map { "$_\n" } "FAILED with seed $seed in round $round ($kind):", map { "  $_" } $admin->journal;
	$_->{server}->kill_all for $admin->sites;
	exit 1;
}

print "$round rounds: ", join(', ', map { "$played{$_} $_" } sort keys %played), "\n";
printf "%d faults of disks, %d flaps, %d kills, %d refused statements, %d checks, %d proofs by taking disks away, "
  . "%d rounds healed unasked\n", map { $admin->count($_) } qw(faults flaps kills refusals checks proofs unasked);
printf "%d checks repeated after a conflict with recovery\n", $admin->standby->{server}->conflicts;
printf "%d commits, nothing lost\n", $admin->count('commits');
