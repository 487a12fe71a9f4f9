# A transaction that works through neighbouring rows gets its stubs in runs.  No row changes by that.

use strict;
use warnings;
use Carp;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

# No page reaches the disk between checkpoints, so WAL can be cut at any record.
my $node = new_node(
	'main',
	conf => q{
		autovacuum = off
		log_statement = none
		wal_level = replica
		shared_buffers = 64MB
		bgwriter_lru_maxpages = 0
		enable_seqscan = off
		enable_bitmapscan = off});

create_twins($node, 'autovacuum_enabled = off');
sql(load_sql(20_000) . q{
	ALTER TABLE t ADD PRIMARY KEY (id);
	ALTER TABLE twin ADD PRIMARY KEY (id);
	CREATE EXTENSION amcheck;
	CREATE EXTENSION pg_walinspect;
	VACUUM t;
	CHECKPOINT});
my $heap = unsealed_heap($node);
my $stubs = "SELECT count(*) FROM $heap WHERE chunk_data = '\\x03'";

# The records must also tell the living from the dead, once the heads of those are pruned.
sub is_sound
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is( messages(
			$node, qq{
			VACUUM $heap;
			SELECT bt_index_parent_check('${heap}_index', true, true);
			SELECT 1 / (count(*) = 0)::int FROM (SELECT FROM $heap GROUP BY chunk_id, chunk_seq HAVING count(*) > 1) AS twice;
			SELECT 1 / (count(*) = 0)::int FROM t FULL JOIN twin USING (id, note) WHERE t.id IS NULL OR twin.id IS NULL}
		),
		'',
		$name);
	return;
}

sub stubs_after
{
	my ($statements) = @_;

	sql("VACUUM t; $statements");
	return sql($stubs);
}

sub lock_rows
{
	my ($rows) = @_;

	return "SELECT FROM t WHERE $rows FOR KEY SHARE;";
}

is(stubs_after(on_both(q{UPDATE @ SET note = 'one' WHERE id = 19999})), 0, 'the stub of an updated row is dead');
is(stubs_after(join '', map { lock_rows("id = $_") } 1 .. 100), 100, 'single rows get no further stub');
is(stubs_after(lock_rows('id % 10 = 0 ORDER BY id')), 2000, 'nor do rows that lie apart');
is(stubs_after(lock_rows('id <= 2000 AND id % 4 = 0 ORDER BY hashint4(id)')), 500, 'or come in no order');
for my $order ('ASC', 'DESC')
{
	my $count = stubs_after(lock_rows("id BETWEEN 5141 AND 5340 ORDER BY id $order"));

	ok($count > 200 && $count <= 275, "200 neighbours in order $order get $count stubs");
	is_sound('each of which is indexed');
}
is(stubs_after(''), 0, 'VACUUM folds those that were never used too');

for my $state ('without stubs', 'with stubs')
{
	my ($records) = sql('BEGIN; EXPLAIN (ANALYZE, WAL) DELETE FROM t WHERE id <= 10000; ROLLBACK') =~ /records=(\d+)/;

	ok($records >= 10_000 && $records < 12_500, "a DELETE of 10,000 rows $state writes $records WAL records");
}

# Stubs that lie ahead are nobody's.
{
	my $view = 'SELECT ctid, xmin, xmax, cmin, * FROM t WHERE id BETWEEN 20201 AND 20400';
	my $locker = $node->background_psql('postgres');

	sql('VACUUM t; BEGIN; SET LOCAL dpics.direct_write_threshold = 0;' . load_sql(1) . load_sql(999) . 'COMMIT');
	my $before = sql($view);
	$locker->query_safe('BEGIN; SELECT FROM t WHERE id BETWEEN 20002 AND 20200 FOR UPDATE');
	cmp_ok(sql($stubs), '>', 199, 'a locker has made stubs beyond its rows');
	is(sql($view), $before, 'whose rows look as they did');
	is(sql('SELECT min(id) FROM (SELECT id FROM t WHERE id > 20001 FOR UPDATE SKIP LOCKED) AS free'),
		20201, 'and are not locked');
	sql(on_both('DELETE FROM @ WHERE id BETWEEN 20201 AND 20210'));
	$locker->query_safe('SELECT FROM t WHERE id > 20200 FOR UPDATE; ROLLBACK');
	$locker->quit;
	is_sound('another can delete them');
}

# A run must pass over rows that have a head, and over those whose head has gone with them.
sql('VACUUM t;' . lock_rows('id % 23 = 0') . on_both('DELETE FROM @ WHERE id % 101 = 0') . "VACUUM $heap");
sql(lock_rows('true ORDER BY id'));
is_sound('a run passes over stubs and deleted rows');
sql(q{SELECT dpics_seal('t')});
is(sql($stubs), 0, 'sealing folds stubs, and leaves their index entries');
sql(on_both(q{UPDATE @ SET note = 'among dead entries' WHERE id <= 3000}));
is_sound('a run goes in between those');
sql('VACUUM t; SET dpics.direct_write_threshold = 20000;' . load_sql(1000));
sql(on_both('DELETE FROM @ WHERE id IN (SELECT id FROM @ WHERE id > 21000 ORDER BY id DESC LIMIT 900)'));
is_sound('a run stops at twins');

# The records of a run's deletions wait for each other.
{
	my $session = $node->background_psql('postgres');

	sql('VACUUM t');
	$session->query_safe(
		q{BEGIN;
		DO $$ BEGIN
			DELETE FROM t WHERE id BETWEEN 6001 AND 6100 AND 1 / (6090 - id) >= 0;
		EXCEPTION WHEN division_by_zero THEN
		END $$});
	sql(on_both('DELETE FROM @ WHERE id BETWEEN 6001 AND 6085'));
	$session->query_safe('COMMIT');
	is_sound('those of a failed statement do not replace those of a later deleter');

	sql(q{
		CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			BEGIN
				DELETE FROM t WHERE id = old.id + 40;
				RAISE division_by_zero;
			EXCEPTION WHEN division_by_zero THEN
				RETURN old;
			END;
		END $$;
		CREATE TRIGGER meddle BEFORE DELETE ON t FOR EACH ROW WHEN (old.id % 50 = 0) EXECUTE FUNCTION meddle();
		BEGIN;} . on_both('DELETE FROM @ WHERE id BETWEEN 7001 AND 7500') . q{
		PREPARE TRANSACTION 'deleter';
		COMMIT PREPARED 'deleter';
		DROP TRIGGER meddle ON t});
	is_sound('nor does a failed subtransaction take those of its parent along');
	$session->quit;
}

# A session remembers where heads lay.
{
	my $session = $node->background_psql('postgres');
	my $use = on_both(q{UPDATE @ SET note = md5(note) WHERE id BETWEEN 8990 AND 9000});

	sql('VACUUM t');
	$session->query_safe(lock_rows('id <= 9000') . $use);
	sql('VACUUM t');
	is(sql("SELECT pg_relation_size('$heap')"), 0, 'VACUUM cuts off the pages that a session knew');
	$session->query_safe($use);
	is_sound('which does not look for them');
	$session->query_safe('VACUUM t');
	$session->query_safe(lock_rows('id = 12000'));
	sql('VACUUM t;' . lock_rows('id = 13000'));
	$session->query_safe(on_both('DELETE FROM @ WHERE id = 12000'));
	is_sound(q{nor take another's head for the one that lay there});
	$session->quit;
}

# A cursor that fails under a savepoint gives up the locks that it took before.
{
	my $session = $node->background_psql('postgres', on_error_stop => 0);

	$session->query_safe(
		q{BEGIN;
		SELECT pg_current_xact_id();
		DECLARE c CURSOR FOR SELECT 1 / (14002 - id) FROM t WHERE id > 14000 ORDER BY id FOR UPDATE;
		FETCH c});
	$session->query('SAVEPOINT s; FETCH c; ROLLBACK TO s');
	like($session->{stderr}, qr/division by zero/, 'a cursor that has locked a row fails');
	$session->{stderr} = '';
	$session->query_safe('DELETE FROM t WHERE id = 14500');
	is(sql("SELECT count(*) FROM pg_locks WHERE relation IN ('$heap'::regclass, '${heap}_index'::regclass)"),
		2, 'the next writer of its transaction has the unsealed heap and its index locked');
	$session->quit;
}

# An incremental backup takes only the pages that WAL names.
{
	my $file = sql("SELECT pg_relation_filenode('$heap')");

	sql('VACUUM t;' . lock_rows('id = 14501') . "VACUUM FREEZE $heap");
	my $start = sql('SELECT pg_current_wal_insert_lsn()');
	sql(lock_rows('id = 14502'));
	is( sql(qq{
			SELECT count(*) FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())
			WHERE block_ref ~ '/$file fork vm '}),
		1,
		'WAL names the page of the map whose bit a new stub clears');
}

# Runs meet head on, beside folding.
{
	my $dir = PostgreSQL::Test::Utils::tempdir();
	my $range = "\\set a random(1, 5000)\nSELECT FROM t WHERE id BETWEEN :a + 9000 AND :a + 9600 ORDER BY id";
	my %scripts = (
		up => "$range FOR KEY SHARE",
		down => "$range DESC FOR KEY SHARE",
		delete => "\\set a random(9000, 14000)\n" . on_both('DELETE FROM @ WHERE id = :a'),
		seal => q{SELECT dpics_seal('t')},
		prune => "VACUUM (TRUNCATE false) $heap");

	append_to_file("$dir/$_", $scripts{$_}) for keys %scripts;
	$node->command_ok([ qw(pgbench -n -c 4 -t 120), (map { ('-f', "$dir/$_") } sort keys %scripts), 'postgres' ],
		'lockers go both ways');
	is_sound('and no row gets two stubs, or comes back');
}

# Lose the WAL from this position on.
sub crash_at
{
	my ($lsn) = @_;
	my ($name, $offset) = split /\|/, sql("SELECT * FROM pg_walfile_name_offset('$lsn')");
	my $path = $node->data_dir . "/pg_wal/$name";

	$node->stop('immediate');
	open my $file, '+<:raw', $path or croak "could not open $path: $!";
	seek $file, $offset, 0;
	print {$file} "\0" x 100_000;
	close $file or croak "could not write $path: $!";
	$node->start;
	return;
}

# After ADD_STUBS come the index entries, the freezing, the life records and the moved bits.
my $first = 15_000;
my %cuts = (
	'before its index entries' => q{WHERE before = 'ADD_STUBS'},
	'before it is frozen' => q{WHERE record_type = 'MARK_TUPLES'},
	'before its life records' => q{WHERE before = 'MARK_TUPLES'},
	'before its moved bits' => q{WHERE record_type = 'SET_WORDS'},
	'after it' => q{WHERE before = 'SET_WORDS' AND record_type = 'LOCK'});
for my $cut (sort keys %cuts)
{
	my $rows = "id BETWEEN $first AND $first + 600";

	$first += 700;
	sql('VACUUM t; SELECT pg_switch_wal(); CHECKPOINT');
	my $start = sql('SELECT pg_current_wal_insert_lsn()');
	my $xid = sql('BEGIN;' . lock_rows("$rows ORDER BY id") . 'SELECT pg_current_xact_id(); COMMIT') =~ s/\s//gr;
	crash_at(
		sql(qq{
		SELECT max(start_lsn) FROM (
			SELECT *, lag(record_type) OVER (ORDER BY start_lsn) AS before
			FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())) AS records
		$cuts{$cut}}));

	is(sql("SELECT pg_xact_status('$xid')"), 'aborted', "WAL ends in a run, $cut");
	is(sql('SELECT count(*) FROM t'), sql('SELECT count(*) FROM twin'), 'which loses no row');
	sql(on_both("DELETE FROM @ WHERE $rows AND id % 2 = 0") . "REINDEX TABLE $heap;" . lock_rows($rows));
	is_sound('and the next writer goes on from there');
	is(stubs_after(''), 0, 'VACUUM leaves no stub');
}

done_testing();
