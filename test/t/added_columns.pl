# Upkeep leaves the default of an added column in the catalog, and relfrozenxid advances whatever fails.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::Test qw(:all sql);
use Test::More;

local %ENV = (%ENV, fault_environment());
my $node = new_node('main', conf => "autovacuum = off\nlog_statement = none");
my $direct = 'SET dpics.direct_write_threshold = 0;';

# Whole rows would come to gigabytes.
sub same_values
{
	my ($name) = @_;
	my @digests = split /\n/, sql(
		on_both(
			q{SELECT count(*), sum(hashtext(id || note)), sum(octet_length(wide)),
				sum(hashtext(wide)) FILTER (WHERE id % 100 = 1) FROM @}));

	return is($digests[0], $digests[1], $name);
}

sub is_frozen
{
	my ($name) = @_;

	return is(sql(q{SELECT age(relfrozenxid) FROM pg_class WHERE relname = 't'}), 0, $name);
}

create_twins($node, 'compression = none');
sql(load_sql(200_000) . 'VACUUM t;' . load_sql(5000));
my $stored = 'SELECT stored_bytes FROM dpics_tables';
my $before = sql($stored);

sql(on_both(q{ALTER TABLE @ ADD wide text DEFAULT repeat('wide ', 4096)}) . on_both('DELETE FROM @ WHERE id % 3 = 0'));
is(messages($node, 'VACUUM FREEZE t'), '', 'rows that gained a large default are sealed and compacted');
is_frozen('relfrozenxid advances');
cmp_ok(sql($stored), '<', 0.8 * $before, 'the table shrinks');
same_values('and has the default');

sql(on_both(q{ALTER TABLE @ ALTER wide SET DEFAULT 'short'}) . $direct . load_sql(10) x 3);
is(messages($node, 'VACUUM t'), '', 'stripes with and without the column meet');
is(sql('SELECT stripes FROM dpics_tables'), 2, 'and are merged with their like');
same_values('each with its own values');

sql(on_both('DELETE FROM @ WHERE id BETWEEN 100 AND 205000') . 'VACUUM t; VACUUM t');
is(sql('SELECT stripes FROM dpics_tables'), 1, 'a few old rows are merged with the new ones');
same_values('and then store the default');

sql(on_both('ALTER TABLE @ ADD third int DEFAULT 3') . on_both('DELETE FROM @ WHERE id % 2 = 0') . 'VACUUM t');
sql(on_both('ALTER TABLE @ DROP note') . 'VACUUM FULL t');
same_rows($node, 't', 'twin', 'a rewrite, which clears the defaults in the catalog, stores them');

# Failures that are no fault of a shard.
sql('DROP TABLE t, twin');
create_twins($node);
sql(load_sql(3000) . 'VACUUM t;' . on_both('DELETE FROM @ WHERE id % 2 = 0'));
set_faults('delay read 500 /dpics/');
is(sql_state($node, q{SET statement_timeout = '400ms'; VACUUM t}), '57014', 'compaction is cancelled');
set_faults();
is_frozen('after relfrozenxid has advanced');

# An aborted stripe is to be cleared away, and a disk hangs.
sql("BEGIN; $direct" . load_sql(10) . 'ROLLBACK');
during_vacuum($node, 'any', 'VACUUM is held up by a disk', sub { is_frozen('after relfrozenxid has advanced') });

sql(q{
	DELETE FROM t WHERE id % 3 = 0;
	DELETE FROM twin WHERE id % 3 = 0;
	CREATE TABLE layout AS SELECT attoptions FROM pg_attribute WHERE attrelid = 't'::regclass AND attname = 'tableoid';
	UPDATE pg_attribute SET attoptions = '{dpics_layout=99}' WHERE attrelid = 't'::regclass AND attname = 'tableoid'});
like(messages($node, 'VACUUM t'), qr/\AWARNING: (?!.*ERROR)/s, 'an error of any other kind is a warning');
is_frozen('and relfrozenxid advances');
sql(q{
	UPDATE pg_attribute SET attoptions = (TABLE layout) WHERE attrelid = 't'::regclass AND attname = 'tableoid';
	VACUUM t});
same_rows($node, 't', 'twin');

done_testing();
