# Life records stay in step with their heads through crashes with wal_level = minimal, and through wraparound.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_node('main', tablespaces => 7, conf => "autovacuum = off\nlog_statement = none\nwal_level = minimal");

create_twins($node);
sql(load_sql(1000) . 'ALTER TABLE t ADD PRIMARY KEY (id); VACUUM t');

my $round = 0;

sub churn
{
	$round++;
	return load_sql(600)
	  . on_both("UPDATE @ SET note = repeat(md5(note), 1 + (id % 7 = 0)::int * 300) WHERE id % 41 = $round % 41")
	  . on_both("DELETE FROM @ WHERE id % 97 = $round");
}

# Some of the table's files skip WAL here, while others do not.
for my $threshold (0, '1GB')
{
	for my $script (
		'CHURN CLUSTER t USING t_pkey; CHURN',
		q{TRUNCATE t, twin; CHURN SELECT dpics_seal('t'); CHURN},
		'TRUNCATE t, twin; CHURN TRUNCATE t, twin; CHURN',
		q{CHURN REINDEX TABLE t; SELECT dpics_seal('t');} . load_sql(10),
		'CHURN ALTER TABLE t ALTER note TYPE text USING note || $$$$; CHURN',
		'CHURN SAVEPOINT s; CLUSTER t USING t_pkey; CHURN ROLLBACK TO s; CHURN',
		'CHURN ALTER TABLE t SET TABLESPACE d7;' . on_both('DELETE FROM @ WHERE id % 89 = 1'),
		'CHURN ALTER TABLE t SET TABLESPACE pg_default; CHECKPOINT;' . on_both('DELETE FROM @ WHERE id % 89 = 2'))
	{
		my $name = $script =~ s/\s+WITH added.*|\n//gsr;

		sql("SET wal_skip_threshold = '$threshold'; BEGIN;" . ($script =~ s/CHURN/churn()/ger) . 'COMMIT');
		$node->stop('immediate');
		$node->start;
		sql('VACUUM ' . unsealed_heap($node));
		same_rows($node, 't', 'twin', "$name, with a threshold of $threshold");
		is(messages($node, 'VACUUM t'), '', 'and VACUUM misses no row');
	}
}

# The templates would have to be frozen too.
sql(q{
	UPDATE pg_database SET datistemplate = false;
	DROP DATABASE template0;
	DROP DATABASE template1});

# Nothing can be sealed, so the records stay.  Each leap lands at the start of a file of pg_xact.
for my $next_xid (1500 << 20, 3000 << 20, 400 << 20)
{
	sql(    churn()
		  . 'BEGIN; SET LOCAL dpics.direct_write_threshold = 0;'
		  . churn()
		  . 'ROLLBACK; BEGIN; SELECT FROM t WHERE id % 5 = 0 FOR KEY SHARE; SAVEPOINT s;'
		  . on_both('DELETE FROM @ WHERE id % 10 = 0')
		  . 'ROLLBACK TO s; COMMIT');
	take_away($node, qw(d1 d2 d3));
	like(messages($node, 'VACUUM FREEZE'), qr/\AWARNING: (?!.*ERROR)/s, 'VACUUM cannot seal');
	bring_back($node, qw(d1 d2 d3));
	is(sql(q{SELECT age(datfrozenxid) FROM pg_database}), 0, 'and freezes the database');

	$node->stop;
	system_or_bail('pg_resetwal', '-x', $next_xid, $node->data_dir);
	unlink glob $node->data_dir . '/pg_xact/*';
	append_to_file(sprintf('%s/pg_xact/%04X', $node->data_dir, $next_xid >> 20), "\0" x 8192);
	$node->start;
	same_rows($node, 't', 'twin', "the rows are right at transaction $next_xid");
}

# A record that had kept its maker would be looked up in a file of pg_xact that has gone.
is(messages($node, 'VACUUM t'), '', 'the records need no old transaction');
same_rows($node, 't', 'twin', 'and the rows are sealed');

done_testing();
