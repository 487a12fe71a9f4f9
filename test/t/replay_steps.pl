# A standby's readers come between any two records, also where the primary held a lock throughout.
# A session must find every row while the root of a tree splits, and while it goes again.

use strict;
use warnings;
use Dpics::Test qw(:all sql);
use PostgreSQL::Test::Utils qw(run_command slurp_file);
use Test::More;

my $SEGMENT_BYTES = 2**20;
my $node = new_node(
	'main',
	tablespaces => 2,
	init => { allows_streaming => 1, extra => ['--wal-segsize=1'] },
	conf => q{
		log_statement = none
		autovacuum = off
		wal_keep_size = 1GB
		dpics.default_tablespaces = 'd1,d2'
		dpics.default_parity = 1});

# These stripes just fill a page of each tree.  The last is sealed, since a reservation would take a place too.
sql(q{
	CREATE TABLE t (id int) USING dpics;
	SET dpics.direct_write_threshold = 0;
	DO $$ BEGIN FOR i IN 1..169 LOOP INSERT INTO t VALUES (i); END LOOP; END $$;
	RESET dpics.direct_write_threshold;
	INSERT INTO t VALUES (170);
	SELECT dpics_seal('t')});

my $standby = new_copy($node, 'standby');
my $archive = $standby->archive_dir;
my $from = sql('SELECT pg_current_wal_insert_lsn()');
my $to = sql('VACUUM t; CHECKPOINT; SELECT pg_current_wal_flush_lsn()');
is(sql(q{SELECT stripes FROM dpics_tables}), 1, 'VACUUM merges the stripes');

# The records of dpics.  Only a STRIPE record comes without blocks and is that long.
my ($dump) = run_command([ 'pg_waldump', '-p', $node->data_dir, '-s', $from, '-e', $to ]);
my @records = map { /custom197 .* (\d+), tx: +\d+, lsn: 0\/(\w+)/ ? { bytes => $1, start => hex $2, blocks => scalar(() = /blkref/g) } : () }
  split /\n/, $dump;
my ($stripe) = grep { $records[$_]{blocks} == 0 && $records[$_]{bytes} > 224 } 0 .. $#records;

# Let the standby have the WAL before a position.
sub archive_up_to
{
	my ($end) = @_;

	for my $segment (int($records[0]{start} / $SEGMENT_BYTES) - 1 .. int($end / $SEGMENT_BYTES))
	{
		my $name = sprintf '%08X%016X', 1, $segment;
		my $bytes = substr slurp_file($node->data_dir . "/pg_wal/$name"), 0, $end - $segment * $SEGMENT_BYTES;

		open my $file, '>:raw', "$archive/draft" or BAIL_OUT("could not write to the archive: $!");
		print {$file} pack "a$SEGMENT_BYTES", $bytes;
		close $file or BAIL_OUT("could not write to the archive: $!");
		rename "$archive/draft", "$archive/$name" or BAIL_OUT("could not rename in the archive: $!");
	}
	return;
}

$standby->append_conf(
	'postgresql.conf', qq{
		restore_command = 'cp "$archive/%f" "%p" 2>/dev/null'
		wal_retrieve_retry_interval = 20ms});
$standby->set_standby_mode;
$standby->start;
my $session = $standby->background_psql('postgres', on_error_stop => 0);

sub answer_after
{
	my ($record, $query) = @_;

	archive_up_to($records[ $record + 1 ]{start});
	$standby->poll_query_until('postgres', sprintf q{SELECT pg_last_wal_replay_lsn() > '0/%X'}, $records[$record]{start})
	  or BAIL_OUT('the standby does not replay');
	return scalar $session->query($query);
}

my $all = 'SELECT count(*), sum(id) FROM t';

# A split changes the meta page, both halves and the new root.
is($records[ $stripe + 1 ]{blocks}, 4, 'the extent of the merged stripe splits the root');
is(answer_after($stripe, $all), '170|14535', 'all rows are found before the split');
is(answer_after($stripe + 1, $all), '170|14535', 'and after it');

# An extent goes right after its stripe's REMOVE record.  Once the root has gone, that changes a page less.
my ($collapse) = grep { $records[ $_ - 1 ]{blocks} == 0 && $records[$_]{blocks} == 3 } reverse $stripe + 2 .. $#records;
is(answer_after($collapse - 1, $all), '170|14535', 'all rows are found before the root goes');
is(answer_after($collapse, q{SELECT id FROM t WHERE ctid = '(0,50)'}), 50, 'and after it, one that needs a new search');
$session->quit;

done_testing();
