# Eight pgbench clients on dpics tables, beside a loop that seals, vacuums and rebuilds them.
# DPICS_SEEDS='7 8' and DPICS_STEPS (transactions a client) choose other runs.

use strict;
use warnings;
use Dpics::Test qw(:all);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

my @seeds = split ' ', $ENV{DPICS_SEEDS} // '1';
my $transactions = $ENV{DPICS_STEPS} // 300;
my $ACCOUNTS = 3000;

my $node = new_node(
	'main',
	tablespaces => 3,
	conf => q{
		log_statement = none
		autovacuum = off
		deadlock_timeout = 100ms
		default_table_access_method = dpics
		dpics.default_tablespaces = 'd1,d2,d3'
		dpics.default_parity = 1});

# pgbench's own tables, but with few accounts, so that clients meet on sealed rows.
$node->command_ok([qw(pgbench -i -I dt postgres)], 'pgbench makes its tables');
$node->safe_psql(
	'postgres', qq{
	INSERT INTO pgbench_branches SELECT g, 0 FROM generate_series(1, 4) AS g;
	INSERT INTO pgbench_tellers SELECT g, g % 4 + 1, 0 FROM generate_series(1, 40) AS g;
	INSERT INTO pgbench_accounts SELECT g, g % 4 + 1, 0, '' FROM generate_series(1, $ACCOUNTS) AS g;
	CREATE EXTENSION amcheck;

	CREATE FUNCTION check_balances() RETURNS void LANGUAGE plpgsql STABLE AS \$\$
	DECLARE
		total bigint := (SELECT coalesce(sum(delta), 0) FROM pgbench_history);
		got text := concat_ws(' ',
			(SELECT (count(*), sum(abalance)) FROM pgbench_accounts WHERE aid > 0),
			(SELECT (count(*), sum(tbalance)) FROM pgbench_tellers WHERE tid > 0),
			(SELECT (count(*), sum(bbalance)) FROM pgbench_branches WHERE bid > 0));
	BEGIN
		IF got <> format('($ACCOUNTS,%s) (40,%1\$s) (4,%1\$s)', total) THEN
			RAISE 'the history adds up to %, and the tables have %', total, got;
		END IF;
	END \$\$});
$node->command_ok([qw(pgbench -i -I pfv postgres)], 'and their primary and foreign keys');

# And a table in which bulk writers fight over the same keys, with some rows longer than a page.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE pool (id int PRIMARY KEY, v text);
	CREATE FUNCTION value_of(id int) RETURNS text
		RETURN repeat(id::text, CASE WHEN id % 40 = 0 THEN 4000 ELSE 1 END);

	CREATE PROCEDURE churn(first int) LANGUAGE plpgsql AS $$
	BEGIN
		INSERT INTO pool SELECT n, value_of(n) FROM generate_series(first, first + 40) AS n
		WHERE NOT EXISTS (SELECT FROM pool WHERE id = n);
		DELETE FROM pool WHERE id BETWEEN first + 20 AND first + 80;
	EXCEPTION WHEN unique_violation OR deadlock_detected THEN
	END $$;

	CREATE FUNCTION check_pool() RETURNS void LANGUAGE plpgsql STABLE AS $$
	BEGIN
		IF EXISTS (SELECT FROM pool AS p WHERE v IS DISTINCT FROM value_of(id) OR
			(SELECT count(*) FROM pool WHERE id = p.id) <> 1) THEN
			RAISE 'a row of the pool is wrong, or is not there once';
		END IF;
	END $$});

my $CHOOSE = <<~"END";
	\\set aid random_zipfian(1, $ACCOUNTS, 1.01)
	\\set bid random(1, 4)
	\\set tid random(1, 40)
	\\set delta random(-5000, 5000)
	\\set threshold random(0, 2) * 500
	END
my $BOOK = <<~'END';
	UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
	UPDATE pgbench_tellers SET tbalance = tbalance + :delta WHERE tid = :tid;
	UPDATE pgbench_branches SET bbalance = bbalance + :delta WHERE bid = :bid;
	SET LOCAL dpics.direct_write_threshold = :threshold;
	INSERT INTO pgbench_history VALUES (:tid, :bid, :aid, :delta, now());
	END
my %SCRIPTS = (
	'commit@20' => "$CHOOSE BEGIN; $BOOK COMMIT;",
	'repeatable@3' => "$CHOOSE BEGIN ISOLATION LEVEL REPEATABLE READ; $BOOK COMMIT;",
	'rollback@3' => "$CHOOSE BEGIN; $BOOK UPDATE pgbench_accounts SET bid = :bid WHERE aid = :aid; ROLLBACK;",
	'upsert@3' => "$CHOOSE INSERT INTO pgbench_accounts VALUES (:aid, :bid, 1)
		ON CONFLICT (aid) DO UPDATE SET filler = :delta;",
	'lock@3' => "$CHOOSE SELECT abalance FROM pgbench_accounts WHERE aid = :aid FOR SHARE \\gset",
	'churn@4' => "$CHOOSE \\set first random(1, 300)
		BEGIN; SET LOCAL dpics.direct_write_threshold = :threshold; CALL churn(:first); COMMIT;",
	'pool@1' => 'BEGIN; SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SELECT check_pool(); COMMIT;',
	'seqscan@1' => 'SELECT check_balances();',
	'indexscan@1' => 'BEGIN; SET LOCAL enable_seqscan = off; SELECT check_balances(); COMMIT;');

my $dir = PostgreSQL::Test::Utils::tempdir();
append_to_file("$dir/" . s/@.*//r, "$SCRIPTS{$_}\n") for keys %SCRIPTS;

my @tables = ('pool', map { "pgbench_$_" } qw(accounts tellers branches history));
my @rebuilds = ('REINDEX TABLE CONCURRENTLY %s', 'VACUUM FULL %s');
my $janitor = $node->background_psql('postgres');
$janitor->set_query_timer_restart;
$janitor->query_safe('SET client_min_messages = warning');

for my $seed (@seeds)
{
	my ($output, $rounds, $sealed) = ('', 0, 0);
	my $pgbench = IPC::Run::start(
		[   qw(pgbench -n -c 8 --max-tries 1000), "--random-seed=$seed", '-t', $transactions,
			(map { ('-f', "$dir/$_") } sort keys %SCRIPTS), $node->connstr('postgres')
		],
		'>&', \$output);

	while ($pgbench->pumpable)
	{
		$sealed += $janitor->query_safe("SELECT dpics_seal('$_')") for @tables;
		$janitor->query_safe('VACUUM ' . join ', ', @tables);
		$janitor->query_safe(sprintf $rebuilds[ $rounds % 2 ], $tables[ $rounds % 5 ])
		  if ++$rounds % 3 == 0;
		$pgbench->pump_nb;
	}
	ok($pgbench->finish, "seed $seed: no client meets an error or a wrong balance") or diag $output;
	note $output;
	like($output, qr{actually processed: (\d+)/\1\n}, 'every transaction gets through');
	cmp_ok($sealed, '>', 0, "$rounds rounds of sealing and VACUUM ran beside them");

	is(sql_state($node, 'SELECT check_balances(), check_pool()'), '00000', 'the balances add up');
	is( sql_state(
			$node, q{
			SELECT bt_index_check(indexrelid, heapallindexed => true)
			FROM pg_index JOIN dpics_tables ON relid = indrelid}),
		'00000',
		'amcheck finds every row in the indexes');
}
$janitor->quit;

$node->safe_psql('postgres', 'VACUUM');
is( $node->safe_psql(
		'postgres', q{
		SELECT count(*), sum(unsealed_rows), max(stripes) <= 2, check_balances() FROM dpics_tables}),
	'5|0|t|',
	'a last VACUUM leaves all rows in a stripe or two');
unlike(slurp_file($node->logfile), qr/WARNING/, 'no reader took a removed stripe for damage');

done_testing();
