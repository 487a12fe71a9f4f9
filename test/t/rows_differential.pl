# Three connections take turns at random statements, each run on a dpics table and on a heap twin
# in one transaction, while another seals, vacuums and rewrites.  Every answer must be the heap's.
#
# Only one statement runs at a time, so a seed always gives the same history, and a statement that
# would have to wait fails at once instead.  DPICS_SEEDS='7 8' and DPICS_STEPS choose other runs.

use strict;
use warnings;
use Dpics::Test qw(:all);
use List::Util qw(any sum);
use Test::More;

my @seeds = split ' ', $ENV{DPICS_SEEDS} // '1 2';
my $steps = $ENV{DPICS_STEPS} // 800;
my $IDS = 2000;
my $OK = '00000';
my $DIGEST = 'count(*), sum(hashtext(x::text))';

my $node = new_node(
	'main',
	tablespaces => 4,
	conf => q{
		autovacuum = off
		log_statement = none
		log_min_error_statement = panic
		dpics.default_tablespaces = 'd1,d2,d3'
		dpics.default_parity = 1});
$node->safe_psql('postgres', 'CREATE EXTENSION amcheck');

my (@sessions, $janitor, $sleeper, @prepared, %succeeded, $fresh_id, $last_id);

sub pick
{
	my @choices = @_;

	return $choices[ rand @choices ];
}

sub number
{
	my ($limit) = @_;

	return 1 + int rand $limit;
}

# The ends of a range of ids: mostly short, sometimes longer than a group of rows, and often where
# the last one was, so that statements meet the rows of open transactions.
sub ids
{
	$last_id = number($IDS) if rand() < 0.25;
	return ($last_id, $last_id + pick(0, 0, 3, 20, 80, 400));
}

sub some_rows
{
	return sprintf 'x.id BETWEEN %d AND %d%s', ids(), pick('', '', ' AND x.k % 3 = 0');
}

# A value for column v of the row with that id: null, short, or longer than a page.
sub value
{
	my ($id) = @_;
	my $salt = number(1000);

	return "CASE ($id + $salt) % 61 WHEN 0 THEN repeat(md5(($id)::text), 600) "
	  . "WHEN 1 THEN NULL ELSE 'v$salt-' || $id END";
}

sub new_rows
{
	return sprintf 'SELECT g AS id, g * %d %% 50 AS k, %s AS v FROM generate_series(%d, %d) AS g',
	  number(50), value('g'), ids();
}

sub returning
{
	my ($sql) = @_;

	return "WITH r AS ($sql RETURNING x.*) SELECT $DIGEST FROM r AS x";
}

sub connect_session
{
	my ($name) = @_;
	my $psql = $node->background_psql('postgres', on_error_stop => 0);

	$psql->set_query_timer_restart;
	$psql->query_safe(q{SET lock_timeout = '1ms'; SET client_min_messages = warning});
	return { name => $name, psql => $psql, open => 0, savepoints => 0 };
}

# Returns the SQLSTATE of the last statement, and the sorted output.
sub run
{
	my ($session, $sql) = @_;
	my $psql = $session->{psql};

	note "$session->{name}: $sql";
	$psql->{stderr} = '';
	my @lines = split /\n/, $psql->query_until(qr/^done \w+\n/m, "$sql;\n\\echo done :SQLSTATE\n");
	my $state = substr pop(@lines), length 'done ';

	return ($state, join "\n", sort @lines);
}

sub must
{
	my ($session, $sql, @also_allowed) = @_;
	my ($state, $output) = run($session, $sql);

	die "$sql\nfailed with $state: $session->{psql}{stderr}\n"
	  unless any { $_ eq $state } $OK, @also_allowed;
	return ($state, $output);
}

# Run a statement for which "@" is the table.  Returns whether it succeeded.
#
# Which of several conflicts a statement meets first depends on the order of the rows.
sub compare
{
	my ($session, $sql, $twin_sql) = @_;
	my @conflicts = qw(55P03 23505 40001);
	my ($state, $expected) = run($session, 'SAVEPOINT try; ' . ($twin_sql // $sql) =~ s/@/twin/gr);

	$sql =~ s/@/t/g;
	if ($state eq $OK)
	{
		my (undef, $got) = must($session, "RELEASE try; $sql");

		die "$sql\ngave\n$got\nand the heap\n$expected\n" if $got ne $expected;
		return 1;
	}

	my @same = (any { $_ eq $state } @conflicts) ? @conflicts : ($state);
	die "$sql\nsucceeded, and the heap gave $state\n"
	  if (must($session, "ROLLBACK TO try; $sql", @same))[0] eq $OK;
	must($session, 'ROLLBACK TO try; RELEASE try');
	return 0;
}

sub begin
{
	my ($session) = @_;
	my $scan = pick(qw(seqscan indexscan bitmapscan));

	must(
		$session, join '; ',
		'BEGIN ISOLATION LEVEL ' . pick('READ COMMITTED', 'REPEATABLE READ'),
		'SET LOCAL dpics.direct_write_threshold = ' . pick(0, 0, 1500, 1_000_000),
		(map { "SET LOCAL enable_$_ = off" } grep { $_ ne $scan } qw(seqscan indexscan bitmapscan)),
		'SELECT');
	@$session{qw(open savepoints used)} = (1, 0, 0);
	return 1;
}

sub finish
{
	my ($session) = @_;
	my $sql = pick(('COMMIT') x 6, 'ROLLBACK', 'ROLLBACK', 'PREPARE TRANSACTION');

	if ($sql =~ /PREPARE/)
	{
		push @prepared, "'" . $fresh_id++ . "'";
		$sql .= " $prepared[-1]";
	}
	must($session, $sql);
	$session->{open} = 0;
	return 1;
}

sub finish_prepared
{
	must($janitor, pick('COMMIT', 'ROLLBACK') . " PREPARED $_") for splice @prepared;
	return 1;
}

# Transactions that have only a snapshot stay, and must read through what comes next.
sub release_locks
{
	my ($except) = @_;

	finish($_) for grep { $_->{open} && $_->{used} && $_ != $except } @sessions;
	finish_prepared();
	return;
}

# Each action takes a session with an open transaction, and says whether it had an effect.
sub statement
{
	my ($make) = @_;

	return sub {
		my ($session) = @_;

		$session->{used} = 1;
		return compare($session, $make->());
	};
}

sub ddl
{
	my ($make) = @_;

	return sub {
		my ($session) = @_;

		release_locks($session);
		compare($session, 'CLOSE @_cursor') if $session->{used};
		$session->{used} = 1;
		return compare($session, $make->());
	};
}

sub seal_in_transaction
{
	my ($session) = @_;

	$session->{used} = 1;
	return 0 unless compare($session, 'LOCK @ IN SHARE UPDATE EXCLUSIVE MODE');

	# It may refuse a table that this transaction has altered.
	my ($state) = must($session, q{SAVEPOINT try; SELECT dpics_seal('t')}, '55006');
	must($session, ($state eq $OK ? '' : 'ROLLBACK TO try; ') . 'RELEASE try');
	return $state eq $OK;
}

# Enters a savepoint, or has the effect of leaving one.
sub savepoint
{
	my ($session) = @_;

	if ($session->{savepoints} > 0 && rand() < 0.75)
	{
		$session->{savepoints}--;
		must($session, pick('ROLLBACK TO s; ', 'ROLLBACK TO s; ', '') . 'RELEASE s');
		return 1;
	}
	$session->{savepoints}++;
	must($session, 'SAVEPOINT s');
	return 0;
}

# A snapshot without a lock is taken, or is read after all that has happened since.
sub sleep_or_wake
{
	$sleeper->{open} = !$sleeper->{open};
	if ($sleeper->{open})
	{
		must($sleeper, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
		return 0;
	}
	my $read = compare($sleeper, "SELECT $DIGEST FROM @ AS x");
	must($sleeper, 'COMMIT');
	return $read;
}

sub chore
{
	my @statements = @_;

	return sub { (must($janitor, pick(@statements), '55P03'))[0] eq $OK };
}

sub rewrite
{
	release_locks($janitor);
	must(
		$janitor,
		pick(
			('VACUUM FULL t') x 2,
			'SET enable_sort = ' . pick('on', 'off') . '; CLUSTER t USING t_pkey',
			'REINDEX TABLE t',
			'ALTER TABLE t SET TABLESPACE ' . pick('d4', 'pg_default'),
			'ALTER TABLE t SET (compression = ' . pick('zstd', 'none') . q{); CALL dpics_rewrite('t')},
			'VACUUM t'));
	return 1;
}

my $INSERT = 'INSERT INTO @ AS x (id, k, v)';
my @ACTIONS = (
	[   insert => 14,
		statement(
			sub {
				"$INSERT SELECT * FROM (" . new_rows() . ') AS n WHERE id NOT IN (SELECT id FROM @)';
			})
	],
	[ 'blind insert' => 2, statement(sub { returning("$INSERT " . new_rows()) }) ],
	[   upsert => 4,
		statement(
			sub {
				returning("$INSERT " . new_rows() . ' ON CONFLICT (id) DO '
					  . pick('NOTHING', 'UPDATE SET k = x.k + excluded.k'));
			})
	],
	[   merge => 3,
		statement(
			sub {
				'MERGE INTO @ AS x USING (' . new_rows() . q{) AS n ON x.id = n.id
				WHEN MATCHED AND n.k < 10 THEN DELETE
				WHEN MATCHED THEN UPDATE SET v = n.v
				WHEN NOT MATCHED THEN INSERT (id, k, v) VALUES (n.id, n.k, n.v)};
			})
	],
	[   copy => 1,
		statement(
			sub {
				$fresh_id += 40;
				sprintf q{COPY @ (id) FROM PROGRAM 'seq %d %d'}, $fresh_id - 40, $fresh_id - 1;
			})
	],
	[   update => 10,
		statement(
			sub {
				returning('UPDATE @ AS x SET '
					  . pick('k = k + 1', 'v = ' . value('id'), "id = (id + 900) % $IDS")
					  . ' WHERE ' . some_rows());
			})
	],
	[ delete => 8, statement(sub { returning('DELETE FROM @ AS x WHERE ' . some_rows()) }) ],
	[   lock => 6,
		statement(
			sub {
				sprintf 'SELECT %s FROM (SELECT * FROM @ AS x WHERE %s FOR %s %s) AS x', $DIGEST,
				  some_rows(), pick('UPDATE', 'NO KEY UPDATE', 'SHARE', 'KEY SHARE'),
				  pick('', 'NOWAIT', 'SKIP LOCKED');
			})
	],
	[   read => 12,
		statement(
			sub {
				"SELECT $DIGEST FROM @ AS x WHERE "
				  . pick('true', some_rows(), 'k = ' . number(50), 'ARRAY[k] && ARRAY[3, 4]');
			})
	],
	[   declare => 5,
		statement(
			sub {
				'DECLARE @_cursor SCROLL CURSOR FOR SELECT id, k, md5(v) FROM @ AS x WHERE '
				  . some_rows() . ' ORDER BY id';
			})
	],
	[   fetch => 6,
		statement(sub { 'FETCH ' . pick('FORWARD 30', 'BACKWARD 9', 'LAST') . ' FROM @_cursor' })
	],
	[ savepoint => 14, \&savepoint ],
	[ 'end of transaction' => 8, \&finish ],
	[ 'end of prepared' => 3, \&finish_prepared ],
	[ 'seal in a transaction' => 2, \&seal_in_transaction ],
	[ 'old snapshot' => 4, \&sleep_or_wake ],
	[ seal => 4, chore(q{SELECT dpics_seal('t')}) ],

	# Truncation would try for seconds to get its lock.
	[   vacuum => 7,
		chore(map { "VACUUM (TRUNCATE false$_) t" } '', ', FREEZE', ', ANALYZE', ', INDEX_CLEANUP off')
	],
	[ rewrite => 2, \&rewrite ],
	[   column => 1.5,
		ddl(sub {
				'ALTER TABLE @ '
				  . pick('DROP IF EXISTS e',
					'ADD IF NOT EXISTS e ' . pick('int DEFAULT ', 'text DEFAULT ') . number(99));
			})
	],
	[   index => 1,
		ddl(sub {
				my ($method, $key) =
				  @{ pick([ brin => 'id' ], [ hash => 'k' ], [ gin => '(ARRAY[k])' ]) };

				pick("CREATE INDEX IF NOT EXISTS \@_$method ON @ USING $method ($key)",
					"DROP INDEX IF EXISTS \@_$method");
			})
	],
	[   'rewrite in a transaction' => 1,
		ddl(sub {
				my $retype = 'ALTER TABLE @ ALTER k TYPE int USING k + 0';

				@{  pick(
						['CLUSTER @ USING @_pkey'], ['CLUSTER @ USING @_pkey'], [$retype],
						[ 'TRUNCATE @; ' . "$INSERT " . new_rows() ],
						[   'ALTER TABLE @ SET ACCESS METHOD heap \\; ALTER TABLE @ SET ACCESS METHOD dpics',
							"$retype \\; $retype"
						])
				};
			})
	]);

sub step
{
	my $left = rand sum map { $_->[1] } @ACTIONS;

	push @sessions, shift @sessions for 1 .. pick(0, 0, 0, 1, 2);
	my $session = $sessions[0];

	return begin($session) unless $session->{open};
	for my $action (@ACTIONS)
	{
		my ($name, $weight, $code) = @$action;

		next if ($left -= $weight) >= 0;
		$succeeded{$name}++ if $code->($session);
		last;
	}
	return;
}

for my $seed (@seeds)
{
	srand $seed;
	($fresh_id, $last_id) = (10 * $IDS, 1);
	$node->safe_psql(
		'postgres', q{
		CREATE TABLE twin (id int PRIMARY KEY, k int DEFAULT 0, v text);
		CREATE TABLE t (id int PRIMARY KEY, k int DEFAULT 0, v text) USING dpics;
		CREATE INDEX ON twin (k);
		CREATE INDEX ON t (k)});
	($janitor, $sleeper, @sessions) = map { connect_session($_) } qw(janitor sleeper a b c);

	my $agreed = eval { step() for 1 .. $steps; 1 };
	ok($agreed, "seed $seed: $steps steps give the heap's answers") or diag $@;

	$_->{psql}->quit for $sleeper, @sessions;
	finish_prepared();
	$janitor->{psql}->quit;
	same_rows($node, 't', 'twin', 'the rows are the same');
	$node->safe_psql('postgres', 'VACUUM t');
	same_rows($node, 't', 'twin', 'also after VACUUM');
	is(sql_state($node, q{SELECT bt_index_parent_check(i, true) FROM unnest('{t_pkey,t_k_idx}'::regclass[]) AS i}),
		$OK, 'the indexes have every row');
	is( $node->safe_psql('postgres', q{SELECT sealed_rows, unsealed_rows FROM dpics_table_status('t')}),
		$node->safe_psql('postgres', 'SELECT count(*), 0 FROM twin'),
		'all are sealed');
	$node->safe_psql('postgres', 'DROP TABLE t, twin');
}

note explain \%succeeded;
is_deeply([ grep { !$succeeded{$_} } map { $_->[0] } @ACTIONS ], [], 'each action had an effect');

done_testing();
