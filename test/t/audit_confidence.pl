# An audit finds damage as often as it promises, wherever the damage lies.
use strict;
use warnings;

use Dpics::Audit qw(:all);
use Dpics::Test qw(:all);
use POSIX qw(ceil);
use Test::More;

my $AUDITS = 300;

my $node = new_node('main', conf => "dpics.auto_repair = off\nautovacuum = off");
make_table($node, 't', stripes => 3, rows => 12_000);
answer(
	$node, q{
	CREATE FUNCTION audits(count int, confidence float8, OUT checked bigint, OUT finds int)
	LANGUAGE plpgsql SET client_min_messages = error AS $$
	DECLARE
		status text; total bigint; damaged bigint; repaired bigint; unsealed bigint;
	BEGIN
		finds = 0;
		FOR i IN 1 .. count LOOP
			CALL dpics_audit('t', confidence, 0.01, false,
				status, total, checked, damaged, repaired, unsealed);
			finds = finds + (damaged > 0)::int;
		END LOOP;
	END $$});

# Each block as [path, number, kind], shard after shard.
my @blocks = map { [ split /\|/ ] } split /\n/, answer(
	$node, q{
	SELECT current_setting('data_directory') || '/' || path, block,
		CASE WHEN in_sbf IS NULL THEN 'filter' ELSE kind END
	FROM dpics_shards('t'), generate_series(0, blocks - 1) AS block,
		dpics_challenge('t', stripe, shard, block)
	ORDER BY stripe, shard, block}) . '';
my $damaged = ceil(@blocks / 100);

sub of_kind
{
	my ($pattern) = @_;

	return grep { $_->[2] =~ $pattern } @blocks;
}

sub spread
{
	my @among = @_;

	return @among if @among <= $damaged;
	return @among[ map { int($_ * @among / $damaged) } 0 .. $damaged - 1 ];
}

# The hypergeometric chance that a sample holds one of so many bad blocks.
sub detection
{
	my ($bad, $sample) = @_;
	my $miss = 1;

	$miss *= (@blocks - $bad - $_) / (@blocks - $_) for 0 .. $sample - 1;
	return 1 - $miss;
}

my ($checked, $found) = split /\|/, answer($node, 'SELECT * FROM audits(3, 0.99)') . '';
is($found, 0, 'no damage is found where there is none');
cmp_ok($checked, '<=', 459, 'the default audit checks at most 459 blocks');
ok(detection($damaged, $checked) >= 0.99 && detection($damaged, $checked - 1) < 0.99,
	'which is just enough');

# A confidence of one half shows a bias best.  Five standard deviations fail once in a million runs.
for my $case (
	[ 'spread out', spread(of_kind(qr/data|parity/)) ],
	[ 'in a run at the start', (of_kind(qr/data/))[ 0 .. $damaged - 1 ] ],
	[ 'in a run at the end', (of_kind(qr/parity/))[ -$damaged .. -1 ] ],
	[ 'in parity only', spread(of_kind(qr/parity/)) ],
	[ 'in filters only', spread(of_kind(qr/filter/)) ])
{
	my ($where, @bad) = @$case;

	flip_bit(@$_[ 0, 1 ]) for @bad;
	($checked, $found) = split /\|/, answer($node, "SELECT * FROM audits($AUDITS, 0.5)") . '';
	flip_bit(@$_[ 0, 1 ]) for @bad;

	my $chance = detection(scalar @bad, $checked);
	my $margin = 5 * sqrt($AUDITS * $chance * (1 - $chance));
	note sprintf '%s: %d of %d blocks, found by %d audits; expected %.0f', $where, scalar @bad,
	  scalar @blocks, $found, $AUDITS * $chance;
	cmp_ok($found, '>=', $AUDITS * $chance - $margin, "damage $where is found often enough");

	# Challenges read filters too, and so find more there.
	cmp_ok($found, '<=', $AUDITS * $chance + $margin, 'and each sample is drawn afresh')
	  if $where !~ /filters/;
}

done_testing();
