# A short run of "make torture-admin", with each kind of round.

use strict;
use warnings;
use Dpics::Torture::Rounds;
use PostgreSQL::Test::Utils;
use Test::More;

my @kinds = Dpics::Torture::Rounds::kinds();
my $folder = PostgreSQL::Test::Utils::tempdir_short();
my ($output, $errors) =
  run_command([ $^X, qw(-I test/perl test/torture/admin.pl), $folder, scalar @kinds, 1 ]);

note map { slurp_file($_) } glob "\Q$folder\E/{journal,*/server}.log";
like($output, qr/\b[1-9]\d* commits, nothing lost\z/, 'no row is lost, and no status is false');
is($errors, '', 'the driver warns of nothing');
like($output, qr/ rounds: .*\b1 $_\b/, "a round of the kind \"$_\" was played") for @kinds;
like($output, qr/ [1-9]\d* proofs .* [1-9]\d* rounds healed unasked/, 'promises were put to the proof');

done_testing();
