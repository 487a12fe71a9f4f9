package Bench::Stripes;

# What statements take in a table of 20,000 small stripes, against one of 200.

use strict;
use warnings;

use Exporter qw(import);

use Bench::Race qw(:all);
use Bench::Server qw(:all);
use Bench::Session;
use Bench::Sides qw(:all);

our @EXPORT_OK = qw(measure_stripes);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my $STRIPE_ROWS = 50;
my %stripes = (few_stripes => 200, many_stripes => 20_000);

sub _load_statement
{
	my ($table, $first) = @_;

	return "INSERT INTO $table SELECT i, md5(i::text) FROM generate_series($first, $first + $STRIPE_ROWS - 1) AS i";
}

# VACUUM would merge the stripes.
sub _create_tables
{
	for my $table (keys %stripes)
	{
		sql(
			"CREATE TABLE $table (id int PRIMARY KEY, note text) USING dpics WITH (autovacuum_enabled = off)",
			'SET dpics.direct_write_threshold = 0',
			"DO \$\$ BEGIN FOR stripe IN 0..$stripes{$table} - 1 LOOP "
			  . _load_statement($table, "stripe * $STRIPE_ROWS")
			  . '; COMMIT; END LOOP; END $$',
			"ANALYZE $table");
	}
	capture(qw(sync -f .));
	return;
}

# _race(TITLE, TARGET, CODE): CODE(TABLE, ID) gives the seconds.  Each ID is in another stripe, while they last.
sub _race
{
	my ($title, $target, $run) = @_;
	my %turns;
	my @sides;

	for my $table (qw(few_stripes many_stripes))
	{
		push @sides, sub { $run->($table, ++$turns{$table} * 7919 % $stripes{$table} * $STRIPE_ROWS) };
	}
	return report("$title, 20,000 stripes : 200", 'ms', against(@sides), $target);
}

sub measure_stripes
{
	with_settings(\&_create_tables, 'fsync = off');

	my $reader = Bench::Session->new('SET synchronous_commit = off');
	my $loader = Bench::Session->new('SET dpics.direct_write_threshold = 0');
	my $next_id = 0;

	_race('first query', '<= 2', sub { Bench::Session->new->seconds("SELECT * FROM $_[0] WHERE id = $_[1]") });
	_race('default audit', '<= 3', sub { $reader->seconds("CALL dpics_audit('$_[0]')") });
	_race(
		'first delete',
		'<= 2',
		sub {
			$reader->run("SELECT * FROM $_[0] WHERE id = $_[1] + 1");

			# What the delete changes in the index table shows in the next statement.
			return $reader->seconds("DELETE FROM $_[0] WHERE id = $_[1]", "SELECT * FROM $_[0] WHERE id = $_[1] + 1");
		});
	_race(
		'after a load',
		'<= 2',
		sub {
			my $lookup = "SELECT * FROM $_[0] WHERE id = $_[1] + 2";

			$reader->run($lookup);
			$loader->run(_load_statement($_[0], $next_id -= $STRIPE_ROWS));
			return $reader->seconds($lookup);
		});
	sql('DROP TABLE few_stripes, many_stripes');
	return;
}

1;
