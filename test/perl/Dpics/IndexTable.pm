package Dpics::IndexTable;

# Reads an index table from its file, as docs/format.md describes it, and holds its trees and sums
# against what the entries themselves say.

use strict;
use warnings;

use Exporter qw(import);
use List::Util qw(max sum0 uniq);

our @EXPORT_OK = qw(read_index_table index_table_faults);

my ($PAGE, $HEADER, $ENTRY, $ITEM) = (8192, 24, 248, 48);
my ($FREE, $ENTRIES, $MEMBER_ROOT, $LIFE_BRANCH, $BRANCH) = map { 0x44504300 + $_ } 2, 3, 4, 7, 9;
my ($RESERVED, $WRITING, $READY) = 1 .. 3;
my $EXTENT_GAP = 16_384;

# The kind, link and contents of a page, which counts as reached from then on.
sub page
{
	my ($table, $block) = @_;

	$table->{reached}{$block}++;
	return unpack 'LLa*', substr $table->{bytes}, $block * $PAGE + $HEADER, $PAGE - $HEADER;
}

# The pairs of words on a member or life page; below a branch of that kind, those on its leaves.
sub leaf_pairs
{
	my ($table, $block, $branch_kind) = @_;
	my ($kind, $count, $contents) = page($table, $block);
	my @pairs = map { [ unpack 'QQ', substr $contents, 16 * $_, 16 ] } 0 .. $count - 1;

	return $kind == $branch_kind ? map { leaf_pairs($table, $_->[1], $branch_kind) } @pairs : @pairs;
}

# Each is [first row, last row, rows].
sub extents
{
	my ($table, $entry) = @_;
	my (@extents, $previous);

	return [ @$entry{qw(first last rows)} ] unless $entry->{members};
	for my $word (leaf_pairs($table, $entry->{members}, $MEMBER_ROOT))
	{
		my $base = ($word->[0] >> 20) * 64;
		my $bits = reverse sprintf '%064b', $word->[1];

		push @extents, [ $base + index($bits, '1'), 0, 0 ] if !@extents || $base - $previous > $EXTENT_GAP;
		$extents[-1][1] = $base + rindex $bits, '1';
		$extents[-1][2] += $bits =~ tr/1//;
		$previous = $base;
	}
	return @extents;
}

sub read_entries
{
	my ($table, $block) = @_;
	my @entries;

	while ($block)
	{
		my ($kind, $next, $contents) = page($table, $block);

		die "block $block holds no entries\n" if $kind != $ENTRIES;
		for my $slot (0 .. length($contents) / $ENTRY - 1)
		{
			my %entry;

			(@entry{qw(address number successor first last bytes state frozen members)},
				my $moved, @entry{qw(rows disks)})
			  = unpack 'Q6 x8 SSL a16 x24 L x8 a128', substr $contents, $slot * $ENTRY, $ENTRY;
			next unless $entry{state};
			page($table, $_) for grep { $_ } unpack 'L4', $moved;
			$entry{extents} = [ extents($table, \%entry) ];
			push @entries, \%entry;
		}
		$block = $next;
	}
	return \@entries;
}

# The items of the leaves below a page: [key, stripe, reach, weight, target].
sub tree_items
{
	my ($table, $block, $depth) = @_;
	my ($kind, $count, $contents) = page($table, $block);
	my ($reach, @leaves) = 0;

	$table->{depth} = max($table->{depth}, $depth);
	push @{ $table->{faults} }, "block $block is empty" unless $count;
	for my $slot (0 .. $count - 1)
	{
		my @item = unpack 'Q6', substr $contents, $slot * $ITEM, $ITEM;
		my @below = $kind == $BRANCH ? tree_items($table, $item[4], $depth + 1) : [ @item[ 0 .. 4 ] ];
		my @sum = (@{ $below[0] }[ 0, 1 ], max(map { $_->[2] } @below), sum0(map { $_->[3] } @below));

		$reach = max($reach, $item[2]);
		push @{ $table->{faults} }, "item $slot of block $block is (@item), not (@sum ... $reach)"
		  if "@item[0 .. 3, 5]" ne "@sum $reach";
		push @leaves, @below;
	}
	return @leaves;
}

# read_index_table(FILE): it must be on disk, and hold still.
sub read_index_table
{
	my ($file) = @_;
	my $table = { faults => [], depth => 0 };

	open my $in, '<:raw', $file or die "could not open $file: $!\n";
	$table->{bytes} = do { local $/ = undef; <$in> };
	close $in;

	my ($entry_page, $free, $pages, $lives, $has_trees, @rest) =
	  unpack 'x104 L4 x4 L L3 x4 Q6', (page($table, 0))[2];

	@$table{qw(pages has_trees sums)} = ($pages, $has_trees, [ @rest[ 3 .. 8 ] ]);
	$table->{entries} = read_entries($table, $entry_page);
	$table->{trees} = [ map { [ $_ ? tree_items($table, $_, 1) : () ] } @rest[ 0 .. 2 ] ];
	leaf_pairs($table, $lives, $LIFE_BRANCH) if $lives;
	while ($free)
	{
		my ($kind, $next) = page($table, $free);

		die "block $free is not free\n" if $kind != $FREE;
		$free = $next;
	}
	return $table;
}

sub differences
{
	my ($what, $found, $needed, $allowed) = @_;
	my %found = map { $_ => 1 } @$found;
	my %allowed = map { $_ => 1 } @$needed, @{ $allowed // [] };

	return (map { "$what lacks ($_)" } grep { !$found{$_} } @$needed),
	  map { "$what has ($_)" } grep { !$allowed{$_} } @$found;
}

sub row_items
{
	my ($entry) = @_;

	return map { "$_->[0] $entry->{number} $_->[1] $_->[2] $entry->{address}" } @{ $entry->{extents} };
}

sub order_faults
{
	my ($items) = @_;

	return map { "the item (@{$items->[$_]}) is out of order" }
	  grep { ($items->[ $_ - 1 ][0] <=> $items->[$_][0] || $items->[ $_ - 1 ][1] <=> $items->[$_][1]) >= 0 }
	  1 .. $#$items;
}

# index_table_faults(TABLE): a line for each, of what read_index_table() has returned.
sub index_table_faults
{
	my ($table) = @_;
	my ($by_row, $by_number, $by_disks) = @{ $table->{trees} };
	my @entries = @{ $table->{entries} };
	my @stripes = grep { $_->{state} != $RESERVED } @entries;
	my @ready = grep { $_->{state} == $READY } @entries;
	my %blocks = map { $_->[1] => $_->[3] } @$by_number;
	my %hash = map { $_->[1] => $_->[0] } @$by_disks;
	my @layouts = map { scalar uniq @$_ } [ map { $_->{disks} } @stripes ], [ values %hash ],
	  [ map { $_->{disks} . ($hash{ $_->{number} } // '') } @stripes ];
	my @sums = (
		scalar @ready,
		sum0(map { $_->{rows} } @ready),
		sum0(map { $_->{frozen} * $_->{rows} } @ready),
		sum0(map { $_->{bytes} } @ready),
		sum0(map { $blocks{ $_->{number} } // 0 } @ready),
		scalar grep { $_->{successor} } @ready);

	return 'it has no trees' unless $table->{has_trees};
	return @{ $table->{faults} }, (map { order_faults($_) } $by_row, $by_number, $by_disks),
	  differences(
		'the tree by row',
		[ map { "@$_" } @$by_row ],
		[ map { row_items($_) } grep { $_->{state} != $WRITING } @entries ],
		[ map { row_items($_) } grep { $_->{state} == $WRITING } @entries ]),
	  differences(
		'the tree by number',
		[ map { "@$_[0, 1, 2, 4]" } @$by_number ],
		[ map { "@$_{qw(number number number address)}" } @stripes ]),
	  differences(
		'the tree by disks', [ map { "@$_[1, 4]" } @$by_disks ], [ map { "@$_{qw(number address)}" } @stripes ]),
	  (uniq(@layouts) == 1 ? () : 'hashes and lists of tablespaces do not match'),
	  ("@sums" eq "@{$table->{sums}}" ? () : "the sums are (@{$table->{sums}}), not (@sums)"),
	  map { "block $_ is not reached once" } grep { ($table->{reached}{$_} // 0) != 1 } 0 .. $table->{pages} - 1;
}

1;
