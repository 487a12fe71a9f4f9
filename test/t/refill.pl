# A refill cannot see the table of an open transaction, so it must not end the suspicion of a disk.

use strict;
use warnings;
use Dpics::Faults qw(:all);
use Dpics::States qw(label_file);
use Dpics::Test qw(:all);
use Test::More;

without_cache();

my $node = new_node('main', conf => 'dpics.direct_write_threshold = 0');
create_twins($node);
$node->safe_psql('postgres', load_sql(3000));

my $session = $node->background_psql('postgres');
my $oid = $session->query_safe(
	q{BEGIN;
	  CREATE TABLE hidden USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1) AS TABLE twin;
	  SELECT 'hidden'::regclass::oid});
my ($shard) = glob tablespace_dir($node, 'd1') . "/PG_*/dpics/*/${oid}_*/*";
flip_bit($shard, 1);

# A disk without its label is suspect.
unlink label_file($node, 'd1') or BAIL_OUT("could not remove the label: $!");
eventually(sub { table_status($node) eq 'healthy|2' }, 'the refill checks the table that it sees');

# Nothing shows the end of a pass.  On a slow machine, this wait only makes the test weaker.
sleep 3;
set_and_reload($node, 'dpics.auto_repair', 'off');
$session->query_safe('COMMIT');
$session->quit;
is($node->safe_psql('postgres', q{SELECT status FROM dpics_tables WHERE relname = 'hidden'}),
	'degraded', 'the other one stays suspect');
is($node->safe_psql('postgres', q{SELECT status, blocks_repaired FROM dpics_repair('hidden')}),
	'healthy|1', 'until its bad block is mended');

done_testing();
