# VACUUM keeps a table's size level, may be cancelled anywhere, and carries rows through wraparound.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use List::Util qw(max);
use PostgreSQL::Test::Utils;
use Test::More;

local %ENV = (%ENV, fault_environment());
my $node = new_node('main', conf => "autovacuum = off\nlog_statement = none");
my $direct = 'SET dpics.direct_write_threshold = 0;';

create_twins($node);
sql($direct . load_sql(4000) . 'ALTER TABLE t ADD PRIMARY KEY (id);');

# Steady updates: a tenth of the rows in each round, scattered over all stripes.
{
	my $size = q{SELECT pg_total_relation_size(relid) + stored_bytes FROM dpics_tables};
	my @sizes = split /\n/, sql(
		join '',
		map { on_both("UPDATE @ SET note = md5(note) WHERE hashint4(id + $_) % 10 = 0") . "VACUUM t; $size;" }
		  1 .. 30);

	note "@sizes";
	cmp_ok(max(@sizes[ 20 .. 29 ]), '<=', 1.1 * max(@sizes[ 10 .. 19 ]), 'the size levels off');
	is(scalar tablespace_files($node), scalar shard_files($node, 't'), 'no old stripe stays');
	same_rows($node, 't', 'twin');
}

# The statement is held up at its first such call on a shard, and is cancelled there.
sub cancel_at
{
	my ($call, $statement) = @_;
	my $psql = $node->background_psql('postgres', on_error_stop => 0);
	my $pid = $psql->query_safe('SELECT pg_backend_pid()');
	my $reached;

	traced_calls();
	set_faults("trace $call 0 /dpics/", "delay $call 100000 /dpics/");
	$psql->query_until(qr/started/, "\\echo started\n$statement;\n");
	eventually(sub { $reached ||= () = traced_calls() }, "$statement comes to $call");
	sql("SELECT pg_cancel_backend($pid)");
	set_faults();
	$node->poll_query_until('postgres',
		"SELECT state = 'idle' OR NOT pg_cancel_backend(pid) FROM pg_stat_activity WHERE pid = $pid");
	$psql->query('SELECT');
	like($psql->{stderr}, qr/canceling statement due to user request/, 'and is cancelled');
	$psql->quit;
	same_rows($node, 't', 'twin', 'the rows are right');
	return;
}

sql($direct . load_sql(300) x 3 . on_both('DELETE FROM @ WHERE id % 2 = 0'));
cancel_at($_, 'VACUUM t') for qw(read create write unlink);
sql(load_sql(300) . on_both(q{UPDATE @ SET note = 'new' WHERE id % 7 = 0}));
cancel_at('write', $_) for q{SELECT dpics_seal('t')}, 'VACUUM t', 'VACUUM FULL t';

sql('VACUUM t');
same_rows($node, 't', 'twin', 'the next VACUUM finishes the work');
is(sql('SELECT stripes, unsealed_rows FROM dpics_tables'), '1|0', 'and leaves one stripe');
is(sql(q{SELECT count(*) FROM dpics_verify('t')}), 0, 'with no bad block');
is_deeply([ tablespace_files($node) ], [ files_of($node, 't') ], 'and no other file');

# Leave every kind of transaction ID behind: of stripes, of aborted ones, of stubs, and multixacts.
sub leave_traces
{
	sql($direct . load_sql(100) . 'BEGIN;' . load_sql(100) . 'ROLLBACK');
	sql(load_sql(100) . on_both('DELETE FROM @ WHERE id % 50 = 1'));
	sql(q{
		BEGIN;
		SELECT FROM t WHERE id % 5 = 0 FOR KEY SHARE;
		SAVEPOINT s;} . on_both('UPDATE @ SET note = md5(note) WHERE id % 15 = 0') . 'COMMIT');
	return;
}

my $ages = q{
	SELECT max(age(relfrozenxid)), max(mxid_age(relminmxid)) FROM pg_class
	WHERE oid IN ('t'::regclass, (SELECT reltoastrelid FROM pg_class WHERE oid = 't'::regclass))};

# The templates would have to be frozen too.
sql(q{
	UPDATE pg_database SET datistemplate = false;
	DROP DATABASE template0;
	DROP DATABASE template1});

# Two leaps make the first IDs lie in the future.  Each lands at the start of a file of pg_xact.
for my $next_xid (1500 << 20, 3000 << 20)
{
	leave_traces();
	like(sql($ages), qr/^[1-9]\d*\|[1-9]\d*$/, 'the table has old transactions and multixacts');
	sql('VACUUM FREEZE');
	is(sql($ages), '0|0', 'VACUUM advances relfrozenxid and relminmxid');

	$node->stop;
	system_or_bail('pg_resetwal', '-x', $next_xid, $node->data_dir);
	append_to_file(sprintf('%s/pg_xact/%04X', $node->data_dir, $next_xid >> 20), "\0" x 8192);
	$node->start;
	same_rows($node, 't', 'twin', "the rows are right at transaction $next_xid");
}
leave_traces();
sql('VACUUM t');
same_rows($node, 't', 'twin', 'and can be changed');

done_testing();
