package Dpics::Queries::Generator;

# Random queries on the table "@", whose answers depend on neither the plan nor the order of rows.
#
# So an expression that may fail is the only qual, or stands where just the wanted rows reach it.
# Sums that round or overflow on the way are left out, and of equal values that look different,
# such as 0 and -0, it does not matter which one stands for a group.

use strict;
use warnings;

use Dpics::Queries::Columns qw(pick chance);

my @COMPARISONS = qw(= = <> < <= > >=);

# Dpics::Queries::Generator->new(COLUMN...): their "constants" should include values that they have.
sub new
{
	my ($class, @columns) = @_;

	return bless { columns => \@columns }, $class;
}

# A column for which the code is true, if there is one.
sub _column
{
	my ($self, $fits) = @_;

	return scalar pick(grep { !$fits || $fits->() } @{ $self->{columns} });
}

sub _peer
{
	my ($self, $column) = @_;

	return $self->_column(sub { $_->{family} eq $column->{family} });
}

sub _number
{
	my ($self) = @_;

	return $self->_column(sub { $_->{family} eq 'number' });
}

# A literal, or a parameter.  The code gives a text, or undef for a null.
sub _value
{
	my ($self, $type, $draw) = @_;
	my @literals = map { defined $_ ? "'" . s/'/''/gr . "'" : 'NULL' } map { scalar $draw->() } 1, 2;

	return "$literals[0]::$type" if !$self->{arguments};
	push @{ $self->{arguments}[$_] }, $literals[$_] for 0, 1;
	return '$' . @{ $self->{arguments}[0] } . "::$type";
}

sub _constant
{
	my ($self, $column) = @_;

	return $self->_value($column->{bare}, sub { chance(2) ? undef : pick(@{ $column->{constants} }) });
}

# One of another type, if there are such, and often right next to a value of the column.
sub _other_constant
{
	my ($self, $column) = @_;
	my $type = pick(qw(bigint numeric float8));
	my @near = grep { /^-?\d{1,15}(?:\.\d+)?$/ } @{ $column->{constants} };

	return $self->_constant($self->_peer($column)) if $column->{family} ne 'number' || !@near || chance(40);
	return $self->_value($type, sub { pick(@near) =~ s/\..*//r }) if $type eq 'bigint';
	return $self->_value($type, sub { pick(@near) =~ s/^(-?\d+)$/$1./r . pick(qw(0 5 001 00000000000000000001)) });
}

sub _collation
{
	my ($column, $percent) = @_;

	return $column->{family} eq 'text' && chance($percent) ? ' COLLATE ' . pick(qw("C" english caseless)) : '';
}

sub _pattern
{
	my ($column) = @_;
	my $text = pick(@{ $column->{constants} });

	utf8::decode($text);
	$text = substr $text, pick(0, 0, 1, 3), pick(1, 2, 9, 30) if length $text > 3;
	$text =~ s/([\\%_])/\\$1/g;
	$text =~ s/(?<!\\)[^\\]$/_/ if chance(15);
	utf8::encode($text);
	return pick($text, "$text%", "$text%", "%$text", "%$text%", "%$text%", "%$text%1%", "_$text%");
}

sub _like
{
	my ($self, $column) = @_;

	return join ' ', $column->{name}, pick('LIKE', 'LIKE', 'LIKE', 'NOT LIKE', 'ILIKE'),
	  $self->_value('text', sub { _pattern($column) });
}

sub _list
{
	my ($self, $column) = @_;

	return join ', ', map { $self->_constant($column) } 1 .. pick(1, 2, 3, 5, 12);
}

# A test of one or two columns that cannot fail.
sub _test
{
	my ($self) = @_;
	my $column = $self->_column;
	my ($name, $operator, $peer) = ($column->{name}, pick(@COMPARISONS), $self->_peer($column));
	my $negated = pick('', '', 'NOT ');
	my @tests = (
		(sub { "$name $operator " . $self->_constant($column) . _collation($column, 15) }) x 4,
		sub { $self->_constant($column) . " $operator $name" },
		(sub { "$name $operator " . $self->_other_constant($column) . _collation($column, 100) }) x 2,
		sub { "$name $operator $peer->{name}" . _collation($column, 100) },
		sub { "$name ${negated}BETWEEN " . $self->_constant($column) . ' AND ' . $self->_constant($column) },
		sub { "$name ${negated}IN (" . $self->_list($column) . ')' },
		sub { "$name IS ${negated}NULL" },
		sub { pick("$name IS ${negated}DISTINCT FROM ", "coalesce($name, $name) = ") . $self->_constant($column) });

	push @tests, sub { "$name $operator " . pick(qw(ANY ALL)) . ' (ARRAY[' . $self->_list($peer) . ']' . _collation($column, 100) . ')' }
	  if !$column->{array};
	push @tests, (sub { $self->_like($column) }) x 5 if $column->{family} eq 'text' && !$column->{caseless};
	push @tests, (sub { pick($name, "$name IS ${negated}TRUE", "$name IS ${negated}FALSE") }) x 5
	  if $column->{type} eq 'boolean';
	return pick(@tests)->();
}

sub _qual
{
	my ($self, $depth) = @_;

	return $self->_test if $depth == 0 || chance(45);
	return 'NOT (' . $self->_qual($depth - 1) . ')' if chance(15);
	return '(' . join(pick(' AND ', ' AND ', ' OR '), map { $self->_qual($depth - 1) } 1 .. pick(2, 2, 3)) . ')';
}

# Arithmetic that may overflow or divide by zero, and whether its sums may round.
sub _arithmetic
{
	my ($self, $depth) = @_;
	my $column = $self->_number;

	return ($column->{name}, $column->{inexact}) if $depth == 0;

	my ($first, $first_rounds) = $self->_arithmetic(int rand $depth);

	return ("(- $first)", $first_rounds) if chance(5);

	my ($other, $other_rounds) =
	    chance(60) ? $self->_arithmetic(int rand $depth)
	  : chance(50) ? pick(qw(1 2 -1 100 0.5 1.00 1000000007))
	  :              ($self->_constant($column), $column->{inexact});

	return ("($first " . pick(qw(+ + - - * * * /)) . " $other)", $first_rounds || $other_rounds);
}

sub _plain
{
	my ($column, $sql) = @_;

	return ($column->{plain} // '#') =~ s/#/$sql/gr;
}

sub _aggregate
{
	my ($self) = @_;
	my $filter = chance(20) ? ' FILTER (WHERE ' . $self->_qual(1) . ')' : '';
	my ($total, $end) = (pick(qw(sum sum avg)), pick(qw(min max)));
	my $ranked = $self->_column(sub { !$_->{unranked} });
	my $summed = $self->_column(sub { $_->{family} eq 'number' && !($_->{inexact} && $_->{wild}) });
	my $other = $self->_column(sub { $_->{type} =~ /^(?:interval|money|boolean)$/ });
	my $computed = sub {
		my ($sql, $rounds) = $self->_arithmetic(2);

		return $rounds ? "$end($sql)$filter + 0" : chance(80) ? "$total($sql)$filter" : "trim_scale($end($sql)$filter)";
	};

	return pick(
		sub { "count(*)$filter" },
		sub { 'count(' . pick('', '', '', 'DISTINCT ') . $self->_column->{name} . ")$filter" },
		(sub { _plain($ranked, "($end($ranked->{name})$filter)") }) x 2,
		(sub { "$total($summed->{name})$filter" }) x 3,
		($computed) x 2,
		sub { "$total(CASE WHEN " . $self->_qual(1) . " THEN $summed->{name} ELSE 0 END)$filter" },
		$other ? sub { ($other->{type} eq 'boolean' ? pick(qw(bool_and bool_or)) : 'sum') . "($other->{name})$filter" } : ()
	)->();
}

sub _aggregates
{
	my ($self) = @_;

	return join ', ', map { $self->_aggregate . " AS a$_" } 1 .. pick(1, 1, 2, 3, 5);
}

sub _where
{
	my ($self, $percent) = @_;

	return chance($percent) ? ' WHERE ' . $self->_qual(2) : '';
}

sub _rows
{
	my ($self) = @_;
	my $targets = pick('id', '*', join ', ', 'id', map { $self->_column->{name} . " AS a$_" } 1 .. 3);

	return "SELECT $targets FROM @" . $self->_where(100) . (chance(10) ? ' ORDER BY id DESC LIMIT 70' : '');
}

sub _computed_rows
{
	my ($self) = @_;

	return 'SELECT id, ' . ($self->_arithmetic(2))[0] . ' FROM @' . $self->_where(100);
}

sub _failing_qual
{
	my ($self) = @_;
	my $caseless = $self->_column(sub { $_->{caseless} });

	return 'SELECT id FROM @ WHERE ' . $self->_like($caseless) if $caseless && chance(30);
	return join ' ', 'SELECT id FROM @ WHERE', ($self->_arithmetic(2))[0], pick(@COMPARISONS), $self->_number->{name};
}

sub _totals
{
	my ($self) = @_;

	return 'SELECT ' . $self->_aggregates . ' FROM @' . $self->_where(75);
}

sub _groups
{
	my ($self) = @_;
	my @keys = map { chance(40) ? $self->{columns}[0] : $self->_column } 1 .. pick(1, 1, 2);

	return sprintf 'SELECT %s, %s FROM @%s GROUP BY %s%s',
	  join(', ', map { _plain($keys[$_], $keys[$_]{name}) . " AS k$_" } keys @keys),
	  $self->_aggregates, $self->_where(60), join(', ', map { $_->{name} } @keys),
	  chance(10) ? ' HAVING count(*) > 2' : '';
}

# The scan starts again for each value.
sub _rescans
{
	my ($self) = @_;
	my $column = $self->_column;

	return sprintf 'SELECT v, (SELECT %s FROM @ WHERE %s %s v%s AND %s) FROM (VALUES %s) AS given (v)',
	  $self->_aggregate, $column->{name}, pick(@COMPARISONS), _collation($column, 30),
	  chance(50) ? 'true' : $self->_qual(1), join ', ', map { '(' . $self->_constant($column) . ')' } 1 .. 4;
}

# query(): its SQL, and no or two lists of arguments for its parameters.
sub query
{
	my ($self) = @_;
	my $kind = pick((\&_rows) x 5, (\&_totals) x 5, (\&_groups) x 4, \&_computed_rows, \&_failing_qual, \&_rescans);

	$self->{arguments} = chance(25) ? [] : undef;

	my $sql = $self->$kind;

	return ($sql, map { join ', ', @$_ } @{ $self->{arguments} // [] });
}

1;
