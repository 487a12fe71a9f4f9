# A partitioned table whose postgres_fdw partitions are dpics tables on two other servers.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

without_cache();

my %remote = map { $_ => new_node($_, tablespaces => 3, conf => 'dpics.auto_repair = off') } qw(east west);
my $front = PostgreSQL::Test::Cluster->new('front');

$front->init;
$front->start;
answer($front, 'CREATE EXTENSION postgres_fdw');
for my $name (keys %remote)
{
	my ($host, $port) = ($remote{$name}->host, $remote{$name}->port);

	answer(
		$remote{$name}, q{
		CREATE TABLE ledger (id bigint, entry text)
		USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1)});
	answer(
		$front, qq{
		CREATE SERVER $name FOREIGN DATA WRAPPER postgres_fdw
		OPTIONS (host '$host', port '$port', dbname 'postgres', batch_size '1000');
		CREATE USER MAPPING FOR CURRENT_USER SERVER $name});
}

# The statements are the manual's own.
my ($section) = slurp_file('docs/operations.md') =~ /^#+ Several database servers$(.*?)(?=^#|\z)/ms;
my ($set_up, $gather) = $section =~ /^```sql.*?\n(.*?)^```/msg;

answer(
	$front, qq{$set_up
	CREATE TABLE twin AS SELECT i::bigint AS id, md5(i::text) AS entry FROM generate_series(1, 5000) AS i;
	INSERT INTO ledger TABLE twin});
answer($_, q{SELECT dpics_seal('ledger')}) for values %remote;
answer($front, "UPDATE $_ SET entry = 'new' WHERE id % 100 = 0; DELETE FROM $_ WHERE id < 10")
  for qw(ledger twin);
is(scalar answer($front, $gather), "east|ledger|healthy|1\nwest|ledger|healthy|1", 'both are healthy');

take_away($remote{west}, 'd1');
same_rows($front, 'ledger', 'twin', 'all rows are there when a server loses a disk');
is(scalar answer($front, $gather), "east|ledger|healthy|1\nwest|ledger|degraded|0", 'one query says which');

take_away($remote{west}, 'd2');
is(sql_state($front, 'TABLE ledger'), 'XX001', 'a loss is an error, not a shorter answer');

done_testing();
