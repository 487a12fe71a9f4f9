# The extension in a schema of any name, under a hostile search_path, and without preloading.
use strict;
use warnings;
use Dpics::Test qw(:all);
use Test::More;

my $node = new_node('main', tablespaces => 3, conf => 'dpics.auto_repair = off');
my $home = q{"it's ""home"", $$"};
my $with = q{(tablespaces = 'd1,d2,d3', parity = 1)};
my $rows = 'SELECT pg_catalog.generate_series(1, 1000) AS a';
my $dpics_objects = q{
	SELECT objid FROM pg_depend JOIN pg_extension ON pg_extension.oid = refobjid
	WHERE deptype = 'e' AND extname = 'dpics'};

# Namesakes of the catalog's objects.  Whatever uses one of them fails.
sub decoys
{
	my ($schema) = @_;

	return qq{
	CREATE SCHEMA $schema;
	SET search_path = pg_catalog, $schema;
	SELECT format('CREATE TABLE %s.%I ()', nsp, name)
	FROM (SELECT (current_schemas(false))[2]::text) AS s (raw), quote_ident(raw) AS nsp,
		unnest('{pg_class,pg_am,pg_namespace,pg_tablespace,text,name,oid,regclass,bytea,float8}'::text[])
		AS name \\gexec
	SELECT format(
		'CREATE FUNCTION %1\$s.decoy(%2\$s, %2\$s) RETURNS boolean LANGUAGE sql RETURN 1 / 0 = 1;
		CREATE OPERATOR %1\$s.= (LEFTARG = %2\$s, RIGHTARG = %2\$s, FUNCTION = %1\$s.decoy)',
		quote_ident((current_schemas(false))[2]), type)
	FROM unnest('{oid,name,text,regclass,int4,int8}'::text[]) AS type \\gexec
	RESET search_path;};
}

# In "evil", each function of the extension has a namesake too.
$node->safe_psql(
	'postgres', decoys('evil') . qq{
	SELECT format('CREATE FUNCTION evil.%I(pg_catalog.oid) RETURNS int LANGUAGE sql RETURN 1 / 0', proname)
	FROM pg_proc WHERE oid IN ($dpics_objects) GROUP BY proname \\gexec
	DROP EXTENSION dpics;} . decoys($home));

# This one fits a call with an OID better than the real function does.
$node->safe_psql(
	'postgres', qq{
	CREATE FUNCTION $home.dpics_table_status(oid) RETURNS TABLE (status text)
	LANGUAGE sql AS 'SELECT ''decoy'''});

my $hostile = "SET search_path = evil, $home, pg_catalog;";
is(sql_state($node, "$hostile CREATE EXTENSION dpics SCHEMA $home"), '00000', 'it installs among decoys');
is( $node->safe_psql(
		'postgres', qq{
		SELECT DISTINCT (pg_identify_object(classid, objid, 0)).schema FROM pg_depend
		WHERE objid IN ($dpics_objects) AND (pg_identify_object(classid, objid, 0)).schema IS NOT NULL}),
	$home,
	'all of it lies in the chosen schema');
is( $node->safe_psql(
		'postgres', qq{
		WITH RECURSIVE parts AS (
			$dpics_objects UNION
			SELECT pg_depend.objid FROM pg_depend JOIN parts ON parts.objid = refobjid WHERE deptype = 'i')
		SELECT DISTINCT refclassid::regclass::text FROM pg_depend
		WHERE objid IN (TABLE parts) AND refobjid NOT IN (TABLE parts) ORDER BY 1}),
	"pg_extension\npg_namespace",
	'and none of it refers to a decoy');

sub hostile
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', "$hostile $sql");
}

my $filter = qq{
	SELECT $home.scfmbf_contains(f, 7), $home.scfmbf_delete(f, 7) OPERATOR($home.@>) 7,
		($home.scfmbf_info(f::pg_catalog.text::$home.scfmbf)).items
	FROM (SELECT $home.scfmbf_agg(a, 1e-9) FROM ($rows) AS r) AS s (f)};
is(hostile($filter), 't|f|1000', 'the filter works');

hostile(
	qq{
	CREATE TABLE public.t USING dpics WITH $with AS $rows;
	CREATE UNIQUE INDEX ON public.t (a);
	DELETE FROM public.t WHERE a > 900;
	VACUUM public.t;
	ALTER TABLE public.t SET (filter = bloom);
	CALL $home.dpics_rewrite('public.t')});
wipe($node, 'd1');
is(hostile('SELECT sum(a) FROM public.t'), 405_450, 'so does a table');
like(hostile("CALL $home.dpics_audit('public.t')"), qr/^degraded\|/, 'its audit');
is(hostile("SELECT relname, status FROM $home.dpics_tables"), 't|degraded', 'its status');
is(hostile("SELECT tablespace, state FROM $home.dpics_tablespaces ORDER BY 1"),
	"d1|blank\nd2|ok\nd3|ok", 'that of its tablespaces');
hostile("SELECT $home.dpics_adopt('d1')");
is(hostile("SELECT status FROM $home.dpics_repair('public.t')"), 'healthy', 'and its repair');

# Without preloading
$node->safe_psql('postgres', "CREATE TABLE h AS $rows");
$node->adjust_conf('postgresql.conf', 'shared_preload_libraries', q{''});
$node->restart;
is($node->safe_psql('postgres', $filter), 't|f|1000', 'the filter needs no preloading');
is(sql_state($node, 'CREATE TABLE n (a int); ALTER TABLE n SET (fillfactor = 50); DROP TABLE n'),
	'00000', 'nor do heaps');
$node->safe_psql('postgres', 'CREATE DATABASE other');
is($node->psql('other', 'CREATE EXTENSION dpics'), 0, 'nor does CREATE EXTENSION');

for my $sql (
	"CREATE TABLE n (a int) USING dpics WITH $with",
	"CREATE TABLE n USING dpics WITH $with AS $rows",
	"CREATE MATERIALIZED VIEW n USING dpics WITH $with AS $rows",
	"ALTER TABLE h SET ACCESS METHOD dpics, SET $with",
	q{LOAD 'dpics'; SET default_table_access_method = dpics; SELECT 1 INTO n},
	'TABLE t',
	'INSERT INTO t VALUES (0)',
	'ALTER TABLE t SET (parity = 2)',
	'DROP TABLE t',
	q{CALL dpics_audit('t')},
	q{SELECT dpics_adopt('d1')},
	'SELECT dpics_upgrade()',
	'TABLE dpics_tables',
	'TABLE dpics_tablespaces',
	'TABLE dpics_progress')
{
	my (undef, undef, $stderr) =
	  $node->psql('postgres', "\\set VERBOSITY verbose\nSET search_path = public, $home; $sql");

	like($stderr, qr/ERROR:  55000: .*HINT: .*shared_preload_libraries/s, "not preloaded: $sql");
}

$node->adjust_conf('postgresql.conf', 'shared_preload_libraries', 'dpics');
$node->restart;
is($node->safe_psql('postgres', 'SELECT sum(a) FROM t'), 405_450, 'the table has waited unharmed');
is(sql_state($node, 'DROP EXTENSION dpics'), '2BP01', 'it keeps the extension from being dropped');
$node->safe_psql('postgres', 'DROP EXTENSION dpics CASCADE');
is_deeply([ tablespace_files($node) ], [], 'CASCADE takes its shards too');

done_testing();
