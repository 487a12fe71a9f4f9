package Dpics::Ledger;

# For the tests of PostgreSQL's tools: a 2+1 table "ledger" on d1 to d3 with rows in every state,
# a heap "twin" that each transaction keeps equal to it, and the check of a copy of the two.

use strict;
use warnings;

use Carp qw(croak);
use Dpics::Test qw(:all);
use Exporter qw(import);
use IPC::Run;
use PostgreSQL::Test::Utils ();
use Test::More;

our @EXPORT_OK = qw(
  create_ledger change_ledger during_load wait_for_rounds ledger_is_whole no_stray_shards);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

sub create_ledger
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', q{
		CREATE TABLE twin (id int PRIMARY KEY, note text);
		CREATE TABLE ledger (LIKE twin INCLUDING ALL) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1);

		CREATE FUNCTION change(size int DEFAULT 1000) RETURNS void LANGUAGE plpgsql AS $$
		DECLARE
			last int := coalesce(max(id), 0) FROM twin;
			name text;
		BEGIN
			FOREACH name IN ARRAY '{twin,ledger}'::text[] LOOP
				SET LOCAL dpics.direct_write_threshold = 0;
				EXECUTE format('INSERT INTO %I SELECT i, md5(i::text)
								FROM generate_series($1 + 1, $1 + $2) AS i', name) USING last, size;
				SET LOCAL dpics.direct_write_threshold TO DEFAULT;
				EXECUTE format('INSERT INTO %I VALUES ($1 + 1, NULL)', name) USING last + size;
				EXECUTE format('UPDATE %I SET note = ''new'' WHERE id = $1 + 5', name) USING last;
				EXECUTE format('DELETE FROM %I WHERE id = $1 + 7', name) USING last;
			END LOOP;
		END $$;
		SELECT change()});
	return;
}

# One transaction that adds a stripe and an unsealed row, and updates and deletes sealed rows.
sub change_ledger
{
	my ($node) = @_;

	$node->safe_psql('postgres', 'SELECT change()');
	return;
}

# during_load(NODE, CODE): run the code while a client changes the ledger, seals its rows, merges
# its stripes, and makes and drops another table, so that shard files come and go.
sub during_load
{
	my ($node, $code) = @_;
	my $script = PostgreSQL::Test::Utils::tempdir() . '/load.sql';

	PostgreSQL::Test::Utils::append_to_file(
		$script, q{
		SELECT change(50);
		CREATE TABLE passing USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS SELECT 1;
		VACUUM (TRUNCATE false) ledger, passing;
		DROP TABLE passing;
		SELECT nextval('rounds');
		\sleep 50 ms
		});
	$node->safe_psql('postgres', 'CREATE SEQUENCE rounds');
	my $client = IPC::Run::start(
		[ qw(pgbench -n -T3600 -f), $script, $node->connstr('postgres') . ' application_name=load' ],
		'>', \my $summary);

	wait_for_rounds($node, 2);
	$code->();

	# A load that had failed meanwhile would do no further round.
	wait_for_rounds($node, 1);
	$client->kill_kill;
	$node->poll_query_until('postgres',
		q{SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'load'})
	  or croak 'the load does not end';
	$node->safe_psql('postgres',
		'SET client_min_messages = warning; DROP TABLE IF EXISTS passing; DROP SEQUENCE rounds');
	return;
}

# wait_for_rounds(NODE, N): until the load has finished N more rounds.
sub wait_for_rounds
{
	my ($node, $rounds) = @_;
	my $done = 'SELECT last_value * is_called::int FROM rounds';
	my $goal = $node->safe_psql('postgres', $done) + $rounds;

	$node->poll_query_until('postgres', "SELECT ($done) >= $goal") or croak 'the load has stopped';
	return;
}

# ledger_is_whole(NODE, NAME): two tests, that the rows are right and that no block is damaged.
sub ledger_is_whole
{
	my ($node, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	same_rows($node, 'ledger', 'twin', "$name: the rows are right");
	is( $node->safe_psql(
			'postgres', q{
			SELECT count(*) > 0, (SELECT count(*) FROM dpics_verify('ledger'))
			FROM dpics_shards('ledger')}),
		't|0',
		"$name: every block of every shard is sound");
	return;
}

# no_stray_shards(NODE, NAME): one test, that the tablespaces hold the ledger's shards and no more.
sub no_stray_shards
{
	my ($node, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(scalar(tablespace_files($node)), scalar(my @shards = shard_files($node, 'ledger')), $name);
}

1;
