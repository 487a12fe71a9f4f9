# What the background workers do unasked: repair, refill, scrub, seal and sweep.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Faults qw(eventually files_of);
use Dpics::Test qw(:all);
use File::Copy qw(copy);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

without_cache();

my $node = new_node('main', init => { allows_streaming => 1 }, conf => 'autovacuum = off');

sub ask { return scalar answer($node, shift) }

sub restored
{
	my ($before, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	eventually(sub { Test::More::eq_hash(file_checksums(keys %$before), $before) }, $name);
}

make_table($node, 't');
my @files = shard_files($node, 't');

# This database keeps the access method and loses the rest of the extension.
ask('CREATE DATABASE bare');
$node->safe_psql('bare', 'CREATE EXTENSION dpics');
make_table($node, 'b', database => 'bare');
$node->safe_psql(
	'bare', q{
	ALTER EXTENSION dpics DROP ACCESS METHOD dpics;
	ALTER EXTENSION dpics DROP FUNCTION dpics_handler;
	DROP EXTENSION dpics});
my %ours = map { $_ => 1 } files_of($node, 't');
my @bare_files = grep { !$ours{$_} } tablespace_files($node);
my $before = file_checksums(@files, @bare_files);
is(scalar @bare_files, 12, 'a table without the extension');

overwrite_block($files[0], 2);
overwrite_block($files[0], blocks_in($files[0]) - 1);
same_rows($node, 't', 't_twin');
restored($before, 'damage that a query meets is mended, with the rest of its stripe');

unlink $files[5];
like(ask(q{CALL dpics_audit('t')}), qr/^degraded/, 'an audit only reports');
restored($before, 'and the worker mends');

wipe($node, 'd3');
ask(q{SELECT dpics_adopt('d3')});
restored($before, 'an adopted disk is filled, in every database');
becomes($node, 't', 'healthy|2', 'and is then healthy');

take_away($node, 'd2');
make_table($node, 'missed');
bring_back($node, 'd2');
becomes($node, 'missed', 'healthy|2', 'a disk that missed writes catches up');
is(ask(q{SELECT count(*) FROM dpics_verify('missed')}), 0, 'in truth');
ask('DROP TABLE missed');

# No query reads parity.
configure($node, 'dpics.auto_repair = off');
flip_bit($_, 1) for $files[11], $bare_files[-1];
configure($node, 'dpics.scrub_interval = 1s');
becomes($node, 't', 'degraded|1', 'a scrub finds rotten parity');
isnt(file_checksums($files[11])->{ $files[11] }, $before->{ $files[11] }, 'and leaves it, if told to');
configure($node, 'dpics.auto_repair = on');
restored($before, 'or has it mended, in every database');

# A slow scrub: 10 block rows a second.
configure($node, 'dpics.scrub_interval = 0');
eventually(sub { ask('SELECT count(*) FROM dpics_progress') == 0 }, 'scrubbing can be turned off');
$node->stop;
unlink $node->data_dir . '/dpics/scrub' or die "could not remove the scrub's place: $!\n";
$node->append_conf('postgresql.conf', "dpics.scrub_interval = 1d\ndpics.scrub_rate = 480kB");
$node->start;
my $scrubbed = q{SELECT blocks_done FROM dpics_progress WHERE command = 'scrub' AND relid::text = 't'};
my $stripe_blocks = blocks_in(@files[ 0 .. 5 ]);
eventually(sub { (ask($scrubbed) || 0) > $stripe_blocks }, 'a scrub shows its progress');
is( ask(q{
		SELECT blocks_done * 8192 <= 480 * 1024 * extract(epoch FROM clock_timestamp() - started) + 6 * 8192,
			blocks_total FROM dpics_progress}),
	't|' . blocks_in(@files),
	'and keeps to its rate');
configure($node, 'dpics.scrub_rate = 1kB');
my $audited = ask('SELECT last_audit FROM dpics_tables');
$node->restart;
eventually(sub { ask($scrubbed) ne '' }, 'it goes on after a restart');
cmp_ok(ask($scrubbed), '>=', $stripe_blocks, 'from where it was');
is(sql_state($node, 'BEGIN; LOCK t NOWAIT; COMMIT; VACUUM t; CREATE INDEX CONCURRENTLY ON t (id)'),
	'00000', 'it holds no lock and no snapshot');
configure($node, 'dpics.scrub_rate = 0');
eventually(sub { ask('SELECT last_audit FROM dpics_tables') ne $audited }, 'its end counts as an audit');

# These commands fail if another session stays in the database.
ask('CREATE ROLE owner LOGIN CREATEDB');
for my $command (
	'ALTER DATABASE doomed RENAME TO renamed; DROP DATABASE renamed',
	'DROP DATABASE doomed',
	'SET ROLE owner; DROP DATABASE doomed WITH (FORCE)')
{
	configure($node, 'dpics.scrub_interval = 0');
	ask('CREATE DATABASE doomed OWNER owner');
	$node->safe_psql('doomed', 'CREATE EXTENSION dpics');
	make_table($node, 'd', database => 'doomed', stripes => 1);
	ask(q{DROP TABLE IF EXISTS t, t_twin; DROP DATABASE IF EXISTS bare});
	configure($node, 'dpics.scrub_interval = 1s', 'dpics.scrub_rate = 1kB');
	$node->poll_query_until('doomed', 'SELECT count(*) = 1 FROM dpics_progress')
	  or die "no scrub began\n";
	is(sql_state($node, $command), '00000', "a scrub makes way for $command");
}
configure($node, 'dpics.scrub_interval = 0', 'dpics.scrub_rate = 0');

# A standby looks after its own files.
make_table($node, 't');
my $standby = new_standby($node, 'standby', conf => 'dpics.scrub_interval = 1s');
my @standby_files = shard_files($standby, 't');
$before = file_checksums(@standby_files);
flip_bit($standby_files[4], 0);
restored($before, 'a standby scrubs and mends');
configure($standby, 'dpics.auto_repair = off', 'dpics.scrub_interval = 0');
wipe($standby, 'd1');
like(
	answer($standby, q{SELECT dpics_adopt('d1'); SELECT status FROM dpics_repair('t')}) . '',
	qr/healthy/, 'and takes commands to adopt and repair');
is_deeply(file_checksums(@standby_files), $before, 'byte for byte');
is(sql_state($standby, $_), '25006', "but not $_")
  for q{SELECT dpics_seal('t')}, q{CALL dpics_rewrite('t')};
$standby->stop;

# Files that nothing owns go when their time is up.
my ($shard) = shard_files($node, 't');
my $orphan = $shard =~ s{([^/])([^/]*)$}{($1 eq '0' ? '1' : '0') . $2}er;
$node->stop;
copy($shard, $orphan) or die "could not make an orphan: $!\n";
$node->append_conf('postgresql.conf', "autovacuum_naptime = 1s\ndpics.orphan_retention = 1s");
$node->start;
eventually(sub { !-e $orphan }, 'an orphaned file is removed');
ok(-e $shard, 'and its neighbour is not');

# Too few rows for autovacuum to come.
ask(q{
	SET dpics.default_tablespaces = 'd1,d2,d3';
	CREATE TABLE exempt (id int) USING dpics WITH (autovacuum_enabled = off);
	CREATE TABLE late (id int) USING dpics;
	CREATE TABLE quiet (id int) USING dpics;
	INSERT INTO exempt VALUES (1);
	INSERT INTO quiet VALUES (1);
	SELECT dpics_seal('quiet');
	INSERT INTO quiet VALUES (2), (3);
	SET dpics.direct_write_threshold = 0;
	CREATE TABLE crumbs (id int) USING dpics;
	INSERT INTO crumbs VALUES (1);
	INSERT INTO crumbs VALUES (2);
	INSERT INTO crumbs VALUES (3)});
my $writer = $node->background_psql('postgres');
my $unsealed = q{
	SELECT string_agg(relid::text, ',' ORDER BY relid::text) FROM dpics_tables WHERE unsealed_rows > 0};
my $stripes = q{SELECT stripes FROM dpics_tables WHERE relname IN ('crumbs', 'quiet') ORDER BY relname};
is(ask($stripes), "3\n1", 'each bulk write makes a stripe');
$writer->query_safe('BEGIN; INSERT INTO late VALUES (1)');
is(ask($unsealed), 'exempt,quiet', 'small writes wait unsealed');
configure($node, 'autovacuum = on', 'dpics.auto_repair = off');
eventually(sub { ask($unsealed) eq 'exempt' }, 'a quiet table is sealed, unless it is exempt');
$writer->query_safe('COMMIT');
eventually(sub { ask($unsealed) eq 'exempt' }, 'so are rows that were committed long after');
eventually(sub { ask($stripes) eq "1\n1" }, 'small stripes are merged, from seals and bulk writes');
is(ask('SELECT array_agg(id ORDER BY id) FROM (TABLE quiet UNION ALL TABLE late UNION ALL TABLE crumbs) AS t'),
	'{1,1,1,2,2,3,3}', 'no row is lost');
is(ask(q{SELECT sum(autovacuum_count) FROM pg_stat_user_tables WHERE relname IN ('crumbs', 'quiet')}),
	0, 'and autovacuum had no part in it');
$writer->quit;

unlike(slurp_file($node->logfile), qr/ERROR|PANIC|TRAP/, 'no worker met an error');

done_testing();
