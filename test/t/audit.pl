# Challenges, audits and repairs on damaged files, and the status that they leave.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Test qw(:all);
use POSIX qw(mkfifo);
use Test::More;

without_cache();

my $node = new_node('main', conf => "dpics.auto_repair = off\nautovacuum = off");

sub ask { return scalar answer($node, shift) }

sub findings
{
	my ($table) = @_;

	return ask("SELECT shard, block, tablespace, problem FROM dpics_verify('$table')");
}

# Repair must report so many blocks, and leave the files as they were.
sub repairs
{
	my ($table, $blocks, $before, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is(ask("SELECT * FROM dpics_repair('$table')"), "healthy|$blocks|0", "$name: repaired");
	is_deeply(file_checksums(keys %$before), $before, "$name: byte for byte");
	is(status_of($node, $table), 'healthy|2', "$name: the view says so");
}

for my $filter (qw(scfmbf bloom))
{
	make_table($node, 'f', stripes => 1, options => "filter = $filter");
	my @files = shard_files($node, 'f');
	my $before = file_checksums(@files);
	my $final = blocks_in($files[0]) - 1;
	my $challenge = sub {
		my ($shard, $block) = @_;
		ask(qq{SELECT (dpics_challenge('f', min(stripe), $shard, $block)).*
			FROM dpics_shards('f')});
	};

	# Bits in the contents, in the first byte, and in the last.
	flip_bit($files[0], 3);
	flip_bit($files[2], 0, 0);
	flip_bit($files[5], 3, 8192 * 8 - 1);
	flip_bit($files[1], $final);
	is($challenge->(@$_), 'f|f|f', "$filter: both filters reject block @$_") for [0, 3], [2, 0], [5, 3];
	is($challenge->(1, 3), 't|t|t', "$filter: a good block passes, by another copy of the filters");
	is($challenge->(1, $final), 'f||', "$filter: a filter block is judged by its tag");
	is(findings('f'),
		"0|3|d1|block corrupt\n1|$final|d2|block corrupt\n2|0|d3|block corrupt\n5|3|d6|block corrupt",
		"$filter: the findings");
	repairs('f', 4, $before, $filter);
	ask('DROP TABLE f, f_twin');
}

make_table($node, 't', stripes => 3);
my @files = shard_files($node, 't');
my $before = file_checksums(@files);
my $blocks = blocks_in($files[0]);
my $total = blocks_in(@files);
my $glance = q{CALL dpics_audit('t', confidence => 0.01, damage => 1)};

is(ask($glance), "healthy|$total|1|0|0|0", 'an audit may check a single block');

for my $case (
	[ 'file missing', $blocks, sub { unlink shift } ],
	[ 'wrong file size', $blocks, sub { truncate shift, 0 } ],
	[ 'wrong file size', 2, sub { truncate shift, ($blocks - 1) * 8192 - 1 } ],
	[ 'wrong file size', 1, sub { truncate shift, $blocks * 8192 + 1 } ],
	[ 'not a regular file', $blocks, sub { my $path = shift; unlink $path and mkdir $path } ],
	[ 'not a regular file', $blocks, sub { my $path = shift; unlink $path and mkfifo $path, 0600 } ])
{
	my ($problem, $bad, $damage) = @$case;

	$damage->($files[10]) or die "could not damage $files[10]: $!\n";
	is(ask($glance), "degraded|$total|1|$bad|0|0", "$problem: even that audit notices");
	is(findings('t'), "4||d5|$problem", "$problem: one finding");
	repairs('t', $bad, $before, $problem);
}

# The shards that a missing one is rebuilt from are judged on the way, and the others by their filters.
for my $case ([ 'a source', 2, 1 ], [ 'a spare shard', 5, 1 ], [ 'filters', 2, $blocks - 1 ])
{
	my ($place, $shard, $block) = @$case;

	unlink $files[0] or die "could not remove $files[0]: $!\n";
	flip_bit($files[$shard], $block);
	repairs('t', $blocks + 1, $before, "a missing file, and a bad block in $place");
}

# Two bad blocks in every row, on all six tablespaces.
for my $row (0 .. $blocks - 1)
{
	overwrite_block($files[ ($row + $_) % 6 ], $row) for 0, 1;
}
my ($result, $messages) = answer($node, q{CALL dpics_audit('t', 1)});
is($result, "degraded|$total|$total|${\ (2 * $blocks)}|0|0", 'loss is counted by block row');
is($messages, <<'END' =~ s/\n\z//r, 'the warning says where, and what to run');
WARNING:  table "t" is degraded
DETAIL:  Blocks are bad or out of reach on tablespaces "d1", "d2", "d3", "d4", "d5" and "d6".
HINT:  Run SELECT dpics_repair('t').
END
is(status_of($node, 't'), 'degraded|0', 'the view counts shards');
is( ask(q{CALL dpics_audit('t', repair => true)}) =~ s/\|\d+\|\d+//r,
	"healthy|${\ (2 * $blocks)}|${\ (2 * $blocks)}|0",
	'an audit with repair mends the stripes in which it finds damage');
is_deeply(file_checksums(@files), $before, 'byte for byte');

# What is known survives a crash.  Without the checkpoint, redo would write the shards anew.
ask('CHECKPOINT');
flip_bit($files[7], 5);
ask(q{CALL dpics_audit('t', 1)});
my $known = q{SELECT status, can_lose, damaged_stripes, last_audit FROM dpics_tables};
my $status = ask($known);
like($status, qr/^degraded\|1\|1\|\d{4}-/, 'one bad shard');
$node->stop('immediate');
$node->start;
is(ask($known), $status, 'damage and the last audit are known after a crash');
like(ask($glance), qr/^degraded\|/, 'an audit that misses known damage does not say healthy');
is(ask(q{SELECT tablespace, state, bad_shards FROM dpics_tablespaces WHERE state <> 'ok'}),
	'd2|damaged|1', 'the tablespace is marked');
my $repaired = q{SELECT blocks_repaired FROM dpics_tablespaces WHERE tablespace = 'd2'};
my $repaired_before = ask($repaired);
repairs('t', 1, $before, 'after the restart');
is(ask($repaired), $repaired_before + 1, 'the tablespace counts the repair');

# Disks that are away.
take_away($node, 'd1');
is(status_of($node, 't'), 'degraded|1', 'the view notices a missing tablespace by itself');
($result, $messages) = answer($node, q{SELECT * FROM dpics_repair('t')});
is($result, "degraded|0|${\ (3 * $blocks)}", 'repair cannot reach it');
like($messages, qr/^HINT:  Bring the disk of "d1" back or replace it, then run/m, 'and says so');
ok(!-e tablespace_dir($node, 'd1'), 'nor does it create it');
take_away($node, qw(d2 d3));
is(status_of($node, 't'), 'lost|0', 'three are too many');
flip_bit($files[5], $blocks - 1);
like(ask(q{SELECT * FROM dpics_repair('t')}), qr/^lost\|0\|/, 'nothing is repaired meanwhile');
flip_bit($files[5], $blocks - 1);
take_away($node, qw(d4 d5 d6));
configure($node, 'fsync = on');
is(ask(q{SELECT * FROM dpics_repair('t')}), "lost|0|$total", 'nor with all of them away');
configure($node, 'fsync = off');
bring_back($node, map { "d$_" } 1 .. 6);
repairs('t', 0, $before, 'when they are back');

configure($node, q{dpics.offline_tablespaces = 'd4'});
(undef, $messages) = answer($node, $glance);
like($messages, qr/^HINT:  Take "d4" out of dpics.offline_tablespaces, then/m, 'an offline one');
configure($node, q{dpics.offline_tablespaces = ''});

wipe($node, 'd6');
($result, $messages) = answer($node, q{SELECT * FROM dpics_repair('t')});
like($messages, qr/^HINT:  .* SELECT dpics_adopt\('d6'\), then/m, 'a blank disk needs adoption');
is_deeply([ glob tablespace_dir($node, 'd6') . '/*' ], [], 'and is left alone until then');
ask(q{SELECT dpics_adopt('d6')});
is(status_of($node, 't'), 'degraded|1', 'an adopted disk is not yet healthy');
repairs('t', 3 * $blocks, $before, 'an adopted disk');

# Real loss: one block row of the first stripe.  The last stripe can be mended.
ask('DELETE FROM t WHERE id <= 2000 AND id % 2 = 0; DELETE FROM t_twin WHERE id <= 2000 AND id % 2 = 0');
my @saved = map { read_block($_, 1) } @files[ 0 .. 2 ];
overwrite_block($_, 1) for @files[ 0 .. 2 ];
overwrite_block($files[0], 7);
unlink $files[17];
($result, $messages) = answer($node, q{SELECT * FROM dpics_repair('t')});
is($result, "lost|$blocks|4", 'repair mends the other stripes');
is($messages, <<'END' =~ s/\n\z//r, 'and warns of the loss');
WARNING:  rows of table "t" cannot be rebuilt
DETAIL:  1 stripe has too few good blocks; tablespaces "d1", "d2" and "d3" failed.
HINT:  Restore shard files from a backup and run SELECT dpics_repair('t'), or count the loss with SELECT dpics_lost_rows('t').
END
is(status_of($node, 't'), 'lost|0', 'the view says lost');
like(ask($glance), qr/^lost\|/, 'so does any audit');
is(sql_state($node, 'TABLE t'), 'XX001', 'a query fails');
my $lost = ask(q{SELECT dpics_lost_rows('t')});
ok($lost > 0 && $lost < 1000, "a part of the stripe is lost: $lost rows");
($result, $messages) = answer(
	$node, q{
	SET dpics.skip_lost_rows = on;
	CREATE TABLE rescued AS TABLE t;
	SELECT (SELECT count(*) FROM (TABLE t_twin EXCEPT TABLE rescued) AS missing),
		(SELECT count(*) FROM (TABLE rescued EXCEPT ALL TABLE t_twin) AS wrong)});
is($result, "$lost|0", 'all other rows can be copied out');
$messages =~ s/^WARNING:  reading table .*\n.*\n.*\n//m;
is( $messages =~ s/stripe \d+/stripe N/r, <<"END" =~ s/\n\z//r, 'with warnings');
WARNING:  skipping lost rows in stripe N of table "t"
DETAIL:  The result is incomplete, because dpics.skip_lost_rows is on.
WARNING:  skipped $lost lost rows of table "t"
END
is(sql_state($node, "SET dpics.skip_lost_rows = on; $_"), 'XX001', "no row is skipped by $_")
  for 'VACUUM FULL t', 'CREATE INDEX ON t (id)', 'ALTER TABLE t SET ACCESS METHOD heap',
  'ALTER TABLE t ADD CHECK (id > 0)';
ask('CREATE ROLE stranger');
is(sql_state($node, 'SET ROLE stranger; SET dpics.skip_lost_rows = on'), '42501', 'nor by just anyone');
write_block($files[2], 1, $saved[2]);
repairs('t', 3, $before, 'with one block from a backup');
same_rows($node, 't', 't_twin');

# One sample is drawn from all partitions.
make_table($node, 'u');
ask(q{
	CREATE TABLE parent (LIKE t) PARTITION BY LIST ((id > 0));
	DELETE FROM u;
	ALTER TABLE parent ATTACH PARTITION t FOR VALUES IN (true);
	ALTER TABLE parent ATTACH PARTITION u FOR VALUES IN (false)});
my @other = shard_files($node, 'u');
unlink $files[0], $other[-1];
like(ask(q{CALL dpics_audit('parent')}), qr/^degraded\|\d+\|\d+\|${\ (2 * $blocks)}\|0\|0$/,
	'an audit covers the partitions');
is(ask(q{SELECT * FROM dpics_repair('parent')}), "healthy|${\ (2 * $blocks)}|0", 'a repair too');

# A refusal comes before any wait for a lock, and the views do not wait either.
my $locker = $node->background_psql('postgres');
$locker->query_safe('BEGIN; LOCK parent');
for my $call (
	'CALL dpics_audit(%s)', 'CALL dpics_rewrite(%s)', 'SELECT dpics_challenge(%s, 1, 0, 0)',
	map { "SELECT dpics_$_(%s)" } qw(verify repair seal shards lost_rows))
{
	is(sql_state($node, 'SET lock_timeout = 1; SET ROLE stranger; ' . sprintf $call, q{'t'}),
		'42501', "no lock before $call is refused");
}
is(status_of($node, 't'), '|', 'a locked table has no status');
$locker->quit;

$node->adjust_conf('postgresql.conf', 'shared_preload_libraries', q{''});
$node->restart;
is(sql_state($node, $_), '55000', "without preloading: $_")
  for q{CALL dpics_audit('t')}, q{CALL dpics_rewrite('t')}, q{SELECT dpics_adopt('d1')},
  (map { "SELECT dpics_$_('t')" } qw(verify repair seal shards lost_rows)),
  map { "TABLE dpics_$_" } qw(tables tablespaces progress);

done_testing();
