# A snapshot that the primary does not wait for gets its own rows or an error, and never other rows.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = do
{
	local %ENV = (%ENV, fault_environment());
	new_node('primary', init => { allows_streaming => 1 }, conf => 'autovacuum = off');
};

create_twins($primary);
sql(load_sql(1000) . 'ALTER TABLE t ADD PRIMARY KEY (id); VACUUM t');
my $standby = new_standby($primary, 'standby', conf => 'max_standby_streaming_delay = 0');
my $digest = q{SELECT count(*), sum(hashtext(t::text)) FROM t};
my $update = on_both('UPDATE @ SET note = md5(note) WHERE id <= 400');

# These are too few to fill a page, whose pruning would end the snapshot first.
my $small_update = $update =~ s/400/5/gr;

# What a snapshot from before the changes makes of a query: "same", or a SQLSTATE, or other rows.
sub outcome
{
	my ($node, $query, $changes) = @_;
	my $name = 'held_' . $node->name;
	my ($input, $output) = ('', '');

	$primary->wait_for_catchup($standby) if $node != $primary;
	my $before = $node->safe_psql('postgres', $query);
	my $psql = IPC::Run::start([ qw(psql -XAtq -v VERBOSITY=sqlstate), $node->connstr('postgres') ],
		\$input, \$output, '2>&1', IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default));

	# It holds no lock on the table, by which it would be found in the way.
	$input = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT '$name';\n";
	$psql->pump until $output =~ /$name\n/;
	ref $changes ? $changes->() : sql($changes);
	$primary->wait_for_catchup($standby) if $node != $primary;
	($input, $output) = ("$query;\n", '');
	$psql->finish;
	return $output eq "$before\n" ? 'same' : $output =~ /(?:ERROR|FATAL): +(\w+)/ ? $1 : $output;
}

is(outcome($standby, $digest, $update), 'same', 'a standby keeps its snapshot through an update');
for my $command ('REINDEX TABLE t', 'REINDEX TABLE ' . unsealed_heap($primary),
	'REINDEX TABLE t; VACUUM t', 'REINDEX TABLE t; SELECT dpics_seal($$t$$)')
{
	sql('VACUUM t');
	is(outcome($standby, $digest, "$small_update $command"), '40001', "$command ends it, as a conflict");
}
sql('VACUUM t');
is( outcome(
		$standby, 'SELECT count(*) FROM t',
		on_both('DELETE FROM @ WHERE id > 990') . q{REINDEX TABLE t; SELECT dpics_seal('t')}),
	'40001',
	'as does the removal of the records of deleted rows');
sql(load_sql(300));
is( outcome(
		$standby, $digest,
		on_both('DELETE FROM @ WHERE id > 1000') . 'REINDEX INDEX ' . unsealed_heap($primary) . '_index'),
	'40001',
	'and a new index without deleted rows that were never sealed');

# A new index lacks the old versions, which the unsealed heap still has.
my $by_key = 'SET enable_seqscan = off; SELECT count(note) FROM t WHERE id < 5000';
sql('VACUUM t');
is(outcome($standby, $by_key, "$small_update REINDEX INDEX t_pkey"),
	'same', 'so the snapshot does without the index');
like($standby->safe_psql('postgres', 'EXPLAIN SELECT FROM t WHERE id = 1'), qr/Index/, 'a later one uses it');

# An older snapshot meets the plan that was made for such a one.
for my $off ('bitmapscan', 'indexscan')
{
	my $holder = $standby->background_psql('postgres');
	my $query = 'SELECT count(note) FROM t WHERE id < 5000';

	sql('VACUUM t');
	$primary->wait_for_catchup($standby);
	my ($snapshot, $rows) = split /\n/,
	  $holder->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot(); $query"
		  =~ s/FROM t/FROM twin/r);
	my $old = "BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '$snapshot'; EXECUTE p; END;";

	sql("$small_update REINDEX INDEX t_pkey");
	$primary->wait_for_catchup($standby);
	my (undef, $counts, $errors) = $standby->psql(
		'postgres',
		"\\set VERBOSITY sqlstate\nSET enable_seqscan = off; SET enable_$off = off; PREPARE p AS $query;
		EXECUTE p; $old $old",
		on_error_stop => 0);
	is("$counts " . $errors =~ s/.*ERROR: +//r,
		"$rows\n$rows 40001", "without $off, a cached plan fails the older snapshot, and is made anew");
	$holder->quit;
}
sql('VACUUM t');
is(outcome($standby, $digest, "$_ VACUUM FULL t"), '40001', 'a rewrite ends the snapshots that it would mislead')
  for $small_update, load_sql(10), 'SET dpics.direct_write_threshold = 0;' . load_sql(10);

# A rewrite keeps who made the recent rows, for the next to tell of it.  The pruning of the
# catalogs would end a snapshot too, so this reads the WAL.
{
	sql(q{CREATE EXTENSION pg_walinspect; BEGIN; SELECT pg_current_xact_id(); PREPARE TRANSACTION 'old'});
	my $maker = sql('BEGIN;' . load_sql(10) . 'SELECT pg_current_xact_id()::xid; COMMIT');
	my $start = sql(q{VACUUM FULL t; COMMIT PREPARED 'old'; SELECT pg_current_wal_flush_lsn()});

	is( sql(qq{VACUUM FULL t;
			SELECT description FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())
			WHERE record_type = 'HORIZON'}),
		"xid $maker",
		'also those that an earlier rewrite spared');
}

# The truncation of the unsealed heap locks it on the standby, until VACUUM ends.
sql('VACUUM t;' . load_sql(20_000) . 'VACUUM t;' . on_both('DELETE FROM @ WHERE id % 2 = 0'));
during_vacuum(
	$primary, 'read',
	'VACUUM is held up in compaction',
	sub {
		sql('CREATE TABLE flush ()');
		$primary->wait_for_catchup($standby);
		is(sql_state($standby, "SET lock_timeout = '2s'; SELECT count(*) FROM t"),
			'00000', 'the standby answers meanwhile');
	});
sql(on_both('DELETE FROM @ WHERE id % 3 = 0') . 'VACUUM (PROCESS_TOAST off) t');
is(sql(sprintf q{SELECT pg_relation_size('%s')}, unsealed_heap($primary)), 0, 'and the unsealed heap still shrinks');

set_and_reload($standby, 'hot_standby_feedback', 'on');
for my $command ('REINDEX TABLE t; VACUUM t', 'REINDEX TABLE CONCURRENTLY t',
	'CREATE INDEX CONCURRENTLY ON t (id); ALTER TABLE t DROP CONSTRAINT t_pkey')
{
	my $changes = sub {
		$primary->poll_query_until('postgres', 'SELECT backend_xmin IS NOT NULL FROM pg_stat_replication');
		sql("$update $command");
	};

	is(outcome($standby, $by_key, $changes), 'same', "with feedback, the snapshot outlasts $command");
}
$standby->stop;

SKIP:
{
	skip 'the server has no old_snapshot_threshold', 7 if !limit_snapshot_age($primary);

	my $delete = on_both('DELETE FROM @ WHERE id IN (SELECT id FROM twin ORDER BY id LIMIT 100)');
	for my $query ($digest, $by_key)
	{
		for my $command ('VACUUM t', 'VACUUM ' . unsealed_heap($primary), 'VACUUM FULL t')
		{
			my $changes = sub {
				sql(load_sql(100) . "$update $delete");
				age_snapshots($primary);
				sql($command);
			};

			sql('VACUUM t');
			is(outcome($primary, $query, $changes), '72000', "after $command, a snapshot is too old");
		}
	}
	same_rows($primary, 't', 'twin');
}

done_testing();
