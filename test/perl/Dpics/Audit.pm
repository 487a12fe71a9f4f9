package Dpics::Audit;

# What the tests of audits and of the background workers share.

use strict;
use warnings;

use Dpics::Faults qw(eventually);
use Exporter qw(import);
use Test::More;

our @EXPORT_OK = qw(make_table answer status_of configure becomes blocks_in);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

# make_table(NODE, NAME, stripes => 2, rows => 2000, options => 'parity = 2', database => ...)
#
# A table on d1 to d6 whose stripes have so many rows of 300 bytes that are not compressed, and
# the heap NAME_twin with the same rows.
sub make_table
{
	my ($node, $name, %options) = @_;
	my $rows = $options{rows} // 2000;
	my $with = $options{options} // 'parity = 2';
	my $sql = qq{
		SET dpics.direct_write_threshold = 0;
		CREATE TABLE $name (id int, note text) USING dpics
		WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', compression = none, $with);};

	$sql .= qq{
		INSERT INTO $name SELECT i, repeat(md5(i::text), 9)
		FROM generate_series(($_ - 1) * $rows + 1, $_ * $rows) AS i;}
	  for 1 .. $options{stripes} // 2;
	$node->safe_psql($options{database} // 'postgres',
		"$sql CREATE TABLE ${name}_twin AS TABLE $name");
	return;
}

# answer(NODE, SQL): the result, and in list context also the messages.
sub answer
{
	my ($node, $sql) = @_;
	my (undef, $stdout, $stderr) = $node->psql('postgres', $sql, on_error_die => 1);

	$stderr =~ s/^psql:<stdin>:\d+: //mg;
	return wantarray ? ($stdout, $stderr) : $stdout;
}

# "status|can_lose", from dpics_tables.
sub status_of
{
	my ($node, $table) = @_;

	return scalar answer($node,
		"SELECT status, can_lose FROM dpics_tables WHERE relid = '$table'::regclass");
}

# configure(NODE, LINE...): add to the configuration, and wait until the server has read it.
sub configure
{
	my ($node, @lines) = @_;
	my $loaded = answer($node, 'SELECT pg_conf_load_time()');

	$node->append_conf('postgresql.conf', join "\n", @lines);
	$node->reload;
	$node->poll_query_until('postgres', "SELECT pg_conf_load_time() > '$loaded'")
	  or die "the server did not reload\n";
	return;
}

# becomes(NODE, TABLE, "status|can_lose", NAME)
sub becomes
{
	my ($node, $table, $status, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return eventually(sub { status_of($node, $table) eq $status }, $name);
}

# The number of blocks in these files.
sub blocks_in
{
	my @paths = @_;
	my $bytes = 0;

	$bytes += -s for @paths;
	return $bytes / 8192;
}

1;
