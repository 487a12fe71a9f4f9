# pg_dump and pg_restore keep a table's rows, its options and its protection.
use strict;
use warnings;
use Dpics::Ledger qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

my $dumps = PostgreSQL::Test::Utils::tempdir();
my $odd = q{"it's, ""odd"""};
my $described = q{
	SELECT relname, amname, ARRAY(SELECT unnest(reloptions) ORDER BY 1)
	FROM pg_class JOIN pg_am ON pg_am.oid = relam
	WHERE relnamespace = 'public'::regnamespace ORDER BY 1};

my $source = new_node('source', tablespaces => 4);
create_ledger($source);
$source->safe_psql(
	'postgres', qq{
	ALTER TABLE ledger SET (fillfactor = 80, compression = zlib, filter = bloom);
	SET dpics.default_tablespaces = d2, d3, d4;
	CREATE TABLE tree (id int, note text) PARTITION BY RANGE (id);
	CREATE TABLE coded PARTITION OF tree FOR VALUES FROM (0) TO (500) USING dpics;
	CREATE TABLE plain PARTITION OF tree DEFAULT;
	INSERT INTO tree TABLE twin;
	CREATE MATERIALIZED VIEW summary USING dpics AS TABLE twin;
	ALTER TABLESPACE d4 RENAME TO $odd});
$source->command_ok([ 'pg_dump', '-f', "$dumps/plain", 'postgres' ], 'a plain dump');
$source->command_ok([ 'pg_dump', '-Fd', '-j2', '-f', "$dumps/parallel", 'postgres' ],
	'a parallel dump');

# The target's own defaults must not show in what is restored.
my $target = new_node(
	'target',
	tablespaces => 4,
	conf => "dpics.default_tablespaces = 'd1,d2'\ndpics.default_parity = 1");
my @restore = ('pg_restore', '--exit-on-error', '-j2', '-d', 'postgres', "$dumps/parallel");
my $afresh = 'DROP SCHEMA public CASCADE; CREATE SCHEMA public';

$target->command_checks_all(
	\@restore, 1, [qr/^$/],
	[ qr/tablespace "it's, "odd"" does not exist/, qr/HINT: .*pg_dumpall --tablespaces-only/ ],
	'a restore without the tablespaces says what to do');
$target->safe_psql('postgres', "ALTER TABLESPACE d4 RENAME TO $odd");

for my $command (\@restore,
	[ 'psql', '-X', '-1', '-v', 'ON_ERROR_STOP=1', '-f', "$dumps/plain", 'postgres' ])
{
	my $tool = $command->[0];

	$target->safe_psql('postgres', $afresh);
	$target->command_ok($command, "$tool restores");
	is( $target->safe_psql('postgres', $described),
		$source->safe_psql('postgres', $described),
		"$tool: methods and options are the same");

	$target->safe_psql('postgres', 'VACUUM ledger, tree, summary');
	ledger_is_whole($target, $tool);
	is($target->safe_psql('postgres', 'SELECT sum(unsealed_rows), min(can_lose) FROM dpics_tables'),
		'0|1', "$tool: VACUUM has sealed all rows");
	take_away($target, 'd2');
	is(table_digest($target, $_), table_digest($source, $_), "$tool: $_ outlasts a tablespace")
	  for qw(ledger tree summary);
	bring_back($target, 'd2');
}

done_testing();
