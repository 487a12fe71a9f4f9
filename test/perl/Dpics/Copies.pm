package Dpics::Copies;

# For the tests of what keeps, parks and removes shards.  "t" and "twin" are those of Dpics::Faults.

use strict;
use warnings;

use Carp qw(croak);
use Cwd qw(abs_path);
use Dpics::Faults qw(repair_status set_faults);
use Dpics::Test qw(:all);
use Errno qw(EIO ENOSPC EROFS);
use Exporter qw(import);
use File::Path qw(make_path);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes ();

our @EXPORT_OK = qw(
  disks break_disks mend_disks parked_files all_checksums bytes_in bytes_by_tablespace
  rows_of survives_losses is_at_home is_repaired caught_up await_workers with_sweep);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my %RULES = (
	'full' => [ map { "fail $_ " . ENOSPC } qw(mkdir write) ],
	'read-only' => [ map { "fail $_ " . EROFS } qw(mkdir create write unlink) ],
	'failing to sync' => [ 'fail sync ' . EIO ]);

# disks(1 .. 3) is d1, d2 and d3.
sub disks
{
	my @numbers = @_;

	return map { "d$_" } @numbers;
}

# break_disks(NODE, FAULT, TABLESPACE...): FAULT is "away", or a key of %RULES, which needs
# fault_environment() and replaces the rules of all servers.
sub break_disks
{
	my ($node, $fault, @tablespaces) = @_;
	my @rules;

	return take_away($node, @tablespaces) if $fault eq 'away';

	# The whole path, since other servers have tablespaces of the same names.
	for my $disk (map { abs_path(tablespace_dir($node, $_)) } @tablespaces)
	{
		push @rules, map { "$_ $disk/" } @{ $RULES{$fault} };
	}
	return set_faults(@rules);
}

# Undo break_disks() with the same arguments.
sub mend_disks
{
	my ($node, $fault, @tablespaces) = @_;

	return $fault eq 'away' ? bring_back($node, @tablespaces) : set_faults();
}

# The sorted paths of the shards in the data directory.
sub parked_files
{
	my ($node) = @_;
	my @files = sort grep { /_\d+$/ } glob $node->data_dir . '/dpics/parked/*/dpics/*/*/*';

	return @files;
}

# file_checksums() of all shards, at home and parked.  Drafts come and go, and are left out.
sub all_checksums
{
	my @nodes = @_;

	return file_checksums(grep { /_\d+$/ } map { (tablespace_files($_), parked_files($_)) } @nodes);
}

sub bytes_in
{
	my @paths = @_;
	my $bytes = 0;

	$bytes += -s for @paths;
	return $bytes;
}

# bytes_by_tablespace(NODE, COLUMN): { name => bytes } from dpics_tablespaces, without the zeros.
sub bytes_by_tablespace
{
	my ($node, $column) = @_;

	return {
		split /[|\n]/,
		$node->safe_psql('postgres',
			"SELECT tablespace, $column FROM dpics_tablespaces WHERE $column <> 0")
	};
}

# Like table_digest(), but an error is the answer.
sub rows_of
{
	my ($node, $table) = @_;

	return eval { table_digest($node, $table) } // $@;
}

# survives_losses(NODE, [LOSS...], NAME): one test, that "t" has the rows of "twin" during each
# loss in turn.  A LOSS is the names of tablespaces, with spaces between them.
sub survives_losses
{
	my ($node, $losses, $name) = @_;
	my $expected = table_digest($node, 'twin');
	my %rows;

	for my $loss (@$losses)
	{
		take_away($node, split ' ', $loss);
		$rows{$loss} = rows_of($node, 't');
		bring_back($node, split ' ', $loss);
	}
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_deeply(\%rows, { map { $_ => $expected } @$losses }, $name);
}

# is_at_home(NODE, NAME): one test, that "t" is healthy, and has the rows of "twin" in good shards
# of which none is parked.
sub is_at_home
{
	my ($node, $name) = @_;
	my $findings = $node->safe_psql(
		'postgres', q{
		SELECT status, can_lose, (SELECT count(*) FROM dpics_verify('t'))
		FROM dpics_tables WHERE relname = 't'});

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_deeply([ $findings, rows_of($node, 't'), parked_files($node) ],
		[ 'healthy|2|0', table_digest($node, 'twin') ], $name);
}

# The same after dpics_repair().
sub is_repaired
{
	my ($node, $name) = @_;

	await_workers($node);
	repair_status($node);
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_at_home($node, $name);
}

# Wait for a standby to replay all that its primary has flushed.
sub caught_up
{
	my ($primary, $standby) = @_;
	my $end = $primary->lsn('flush');

	$standby->poll_query_until('postgres', "SELECT pg_last_wal_replay_lsn() >= '$end'")
	  or croak 'the standby did not catch up';
	return;
}

# Wait until the workers that are in the database now have left.  Their snapshots could keep rows
# from being sealed or removed, and their findings could be of disks that have returned since.
sub await_workers
{
	my ($node) = @_;

	$node->poll_query_until(
		'postgres', q{
		SELECT count(*) = 0 FROM pg_stat_activity
		WHERE datname = 'postgres' AND backend_type = 'dpics worker'})
	  or croak 'the workers did not leave';
	return;
}

# with_sweep(NODE, CODE): run code that starts the server or else calls for a sweep, and wait until
# the worker has swept the database "postgres".  A dead process's draft tells: it goes in any case.
sub with_sweep
{
	my ($node, $code) = @_;

	# Among the parked files, as no disk need be there.  The OIDs are of pg_default and "postgres".
	my $folder = $node->data_dir . '/dpics/parked/1663/dpics/5/4000000000_' . '1' x 16;
	my $draft = "$folder/pgsql_tmp2000000000";

	make_path($folder);
	append_to_file($draft, '');
	$code->();

	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	while (-e $draft)
	{
		croak 'the worker did not sweep' if time > $deadline;
		Time::HiRes::sleep(0.05);
	}
	return await_workers($node);
}

1;
