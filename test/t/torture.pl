# A short run of "make torture", and one that must fail because syncs are ignored.

use strict;
use warnings;
use PostgreSQL::Test::Utils;
use Test::More;

# What the driver prints.
sub torture
{
	my ($kills, $skipped_syncs) = @_;
	my $folder = PostgreSQL::Test::Utils::tempdir_short();
	local $ENV{DPICS_POWER_SKIP} = $skipped_syncs;
	my ($output, $errors) =
	  run_command([ $^X, qw(-I test/perl test/torture/driver.pl), $folder, $kills, 2 ]);

	note "$output$errors\n", slurp_file("$folder/server.log");
	return "$output$errors";
}

like(torture(16, ''), qr/\b[1-9]\d* commits, .* nothing lost\z/, 'nothing is lost in 16 kills');
like(
	torture(100, 'files'),
	qr/FAILED .* (cannot be rebuilt|bad on sound disks)/,
	'without the syncs of shard files, the loss is seen');

done_testing();
