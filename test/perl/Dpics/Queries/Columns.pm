package Dpics::Queries::Columns;

# Random columns for the differential test of queries.  A column is a type, a shape that gives each
# row a number, and some nulls and odd values.  Its values depend on nothing but the row's "i".

use strict;
use warnings;

use Exporter qw(import);

our @EXPORT_OK = qw(pick chance types_setup themes columns_of new_column);

sub pick
{
	my @choices = @_;

	return $choices[ rand @choices ];
}

sub chance
{
	my ($percent) = @_;

	return rand 100 < $percent;
}

sub types_setup
{
	return q{
		CREATE TYPE mood AS ENUM ('sad', 'glad');
		ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
		ALTER TYPE mood ADD VALUE 'angry' BEFORE 'sad';
		CREATE DOMAIN counter AS int;
		CREATE COLLATION english (provider = icu, locale = 'en');
		CREATE COLLATION caseless (provider = icu, locale = 'en-u-ks-level2', deterministic = false)};
}

my @FLOAT_ODD = qw(NaN Infinity -Infinity -0 0);
my @TEXT_ODD = ('', ' ', 'a', 'A', 'a ', 'ab', 'B', '%', '_', 'a\\b', 'prefix--', 'prefix--a', "\xc3\xa9", "\xe2\x82\xac");
my @TIME_ODD = ('infinity', '-infinity', '2000-01-01', '1999-12-31 23:59:59.999999');

# Texts share beginnings of several lengths, and sort otherwise in English than by their bytes.
my $TEXT = q{(ARRAY['', 'a', 'B', 'b', 'prefix--', 'Prefix--long-', U&'\00E9'])[1 + abs(#) * 7 / SPAN] || abs(#)};
my $LONG_TEXT = "$TEXT || repeat(' and so on', CASE WHEN i % 1499 = 0 THEN 9000 WHEN i % 97 = 0 THEN 30 ELSE 0 END)";
my $MOMENT = q{timestamp '2000-01-01' + # * interval '90 min'};

# The "value" is SQL, in which # is a number of up to "bits" bits, and below SPAN.  Types of a "family" can be
# compared.  "extreme" values overflow, or make a sum depend on the order of rows, and "odd" ones do
# not.  "plain" makes equal values look the same.  "bare" is the type of constants.
my %TYPES = (
	smallint => { family => 'number', bits => 15, extreme => [qw(32767 -32768)], odd => [qw(0 -1)] },
	int => { family => 'number', bits => 31, extreme => [qw(2147483647 -2147483648)], odd => [qw(0 -1 32768)] },
	bigint => {
		family => 'number',
		bits => 59,
		extreme => [qw(9223372036854775807 -9223372036854775808 9007199254740993)],
		odd => [qw(0 -1 2147483648)]
	},
	counter => { family => 'number', bits => 20, bare => 'int', odd => [0] },
	real => {
		family => 'number',
		bits => 9,
		value => '# / 4.0',
		extreme => [qw(3.4e38 -3.4e38 1e-45 0.1)],
		odd => \@FLOAT_ODD,
		plain => '# + 0::real',
		inexact => 1
	},
	float8 => {
		family => 'number',
		bits => 31,
		value => '# / 4.0',
		extreme => [qw(1.7e308 -1.7e308 5e-324 0.1 9007199254740992)],
		odd => \@FLOAT_ODD,
		plain => '# + 0',
		inexact => 1
	},
	numeric => {
		family => 'number',
		bits => 59,
		value => 'round(# / 100.0, CASE WHEN i % 1000 < 600 THEN i / 1000 % 4 ELSE i % 5 END)',
		extreme => [qw(1e300 -1e300 1e-300 999999999999999999 -9223372036854775808 0.1000000000000000000001)],
		odd => [qw(NaN Infinity -Infinity 0 0.000 1.0 1.00)],
		plain => 'trim_scale(#)'
	},
	'numeric(12, 2)' => {
		family => 'number',
		bits => 39,
		value => '# * 0.01',
		bare => 'numeric',
		extreme => [qw(9999999999.99 -9999999999.99)],
		odd => [qw(NaN 0 -0.01)]
	},
	'numeric(18, 0)' => {
		family => 'number',
		bits => 59,
		bare => 'numeric',
		extreme => [qw(999999999999999999 -999999999999999999 99999999999999999)],
		odd => [qw(0 10000)]
	},
	'numeric(30, 17)' =>
	  { family => 'number', bits => 59, value => '# * 1e-17', bare => 'numeric', odd => [qw(NaN 0 1 -9999.5)] },
	date => {
		family => 'moment',
		bits => 19,
		value => q{date '2000-01-01' + #::int},
		extreme => [ '4713-01-01 BC', '5874897-12-31' ],
		odd => \@TIME_ODD
	},
	timestamp => {
		family => 'moment',
		bits => 24,
		value => $MOMENT,
		extreme => [ '4713-01-01 BC', '294276-12-31 23:59:59' ],
		odd => \@TIME_ODD
	},
	timestamptz =>
	  { family => 'moment', bits => 24, value => $MOMENT, extreme => ['4713-01-01 BC'], odd => \@TIME_ODD },
	time => { bits => 16, value => q{time '00:00' + # * interval '1 s'}, odd => [qw(00:00 24:00)] },
	interval => {
		bits => 20,
		value => q{# / 50 * interval '1 day' + # % 50 * interval '1 hour'},
		odd => [ '1 day', '24 hours', '1 month', '30 days', '0' ],
		plain => 'interval_hash(#)'
	},
	text => { family => 'text', bits => 20, value => $LONG_TEXT, odd => \@TEXT_ODD },
	'varchar(30)' => { family => 'text', bits => 20, value => $TEXT, bare => 'varchar', odd => \@TEXT_ODD },
	'char(22)' => { family => 'text', bits => 20, value => $TEXT, bare => 'bpchar', odd => \@TEXT_ODD },
	bpchar => { family => 'text', bits => 8, value => "$TEXT || repeat(' ', i % 3)", odd => \@TEXT_ODD, plain => '#::text' },
	name => { family => 'text', bits => 20, value => $TEXT, odd => \@TEXT_ODD, unranked => 1 },
	'text COLLATE english' => { family => 'text', bits => 20, value => $TEXT, bare => 'text', odd => \@TEXT_ODD },
	'text COLLATE caseless' => {
		family => 'text',
		bits => 8,
		value => "CASE WHEN i % 3 = 0 THEN upper($TEXT) ELSE $TEXT END",
		bare => 'text',
		odd => \@TEXT_ODD,
		plain => 'lower(#)',
		caseless => 1
	},
	boolean => { bits => 2, value => '# % 2 = 0', odd => [qw(true false)], unranked => 1 },
	'"char"' => { bits => 7, value => '#::int', odd => [ '', 'a', '\\377' ], unranked => 1 },
	oid => { bits => 32, value => 'abs(#)', odd => [qw(0 2147483647 2147483648 4294967295)] },
	money => { bits => 31, value => '#', odd => [qw(0 -0.01)] },
	mood => { bits => 2, value => '(enum_range(NULL::mood))[1 + abs(#) % 4]', odd => ['calm'] },
	uuid => {
		bits => 59,
		value => q{lpad(to_hex(#), 16, '0') || left(md5(#::text), 16)},
		odd => [ '0' x 32, 'f' x 32, '0' x 31 . '1' ],
		unranked => 1
	},
	bytea => { bits => 40, value => 'int8send(#)', odd => [ '', '\\x00', '\\x0000', '\\xff' ], unranked => 1 },
	inet => { bits => 30, value => q{inet '128.0.0.0' + #}, odd => [qw(:: ::1 128.0.0.0/8 128.0.0.0/9 0.0.0.0/0)] },
	macaddr => { bits => 40, value => q{lpad(to_hex(abs(#)), 12, '0')}, odd => [ 'f' x 12 ], unranked => 1 },
	'int[]' => { bits => 20, value => 'ARRAY[# / 8, # % 8]', odd => [ '{}', '{NULL}', '{{1},{2}}' ], array => 1 },
	jsonb => { bits => 20, value => q{jsonb_build_object('n', #)}, odd => [qw(null [] 1)], unranked => 1 });

# A table has two columns of each type of a theme.  Narrow tables have the longest chunks.
my %THEMES = (
	integers => [qw(smallint int bigint counter)],
	fractions => [ qw(bigint real float8 numeric), 'numeric(12, 2)', 'numeric(18, 0)', 'numeric(30, 17)' ],
	moments => [qw(date timestamp timestamptz time interval)],
	texts => [ sort grep { ($TYPES{$_}{family} // '') eq 'text' } keys %TYPES ],
	others => [qw(boolean "char" oid money mood uuid bytea inet macaddr int[] jsonb)]);

sub themes
{
	my @names = sort keys %THEMES;

	return @names;
}

sub _hash
{
	my ($key, $below) = @_;

	return sprintf '((hashint8extended(%s, %d) & 9223372036854775807) %% %s)', $key, rand 1e9, $below;
}

# SQL for a number below SPAN.
sub _shape
{
	my ($shape, $span, $rows) = @_;
	my $width = int($span / 64) || 1;
	my $rising = "div(i % $rows * ${span}::numeric, $rows)::bigint";

	return {
		rising => $rising,
		falling => "($span - 1 - $rising)",
		clustered => '(' . _hash('i / ' . pick(40, 300, 1100), $span - $width + 1) . ' + ' . _hash('i', $width) . ')',
		runs => _hash('i / ' . pick(7, 500), $span),
		random => _hash('i', $span),
		few => _hash(_hash('i', pick(2, 5, 17, 300)), $span),
		constant => _hash(0, $span)
	}->{$shape};
}

# new_column(NAME, TYPE, ROWS [, SHAPE]): the entry of the type, and "name", "type", "sql" for its
# values, "constants" to compare it with, and whether it is "wild", with extreme values.
sub new_column
{
	my ($name, $type, $rows, $shape) = @_;
	my %column = (name => $name, type => $type, family => $type, bare => $type, value => '#', %{ $TYPES{$type} });
	my $span = 1 << (chance(35) ? $column{bits} : 1 + int rand $column{bits});
	my $cast = $type =~ s/ COLLATE.*//r;

	$shape //= pick(qw(rising rising falling clustered clustered runs random random few few constant));
	$column{wild} = $column{extreme} && chance(35);
	$column{constants} = [ @{ $column{odd} }, @{ $column{extreme} // [] } ];

	my $number = '(' . _shape($shape, $span, $rows) . ' - ' . pick(0, 0, $span >> 1) . ')';
	my @odd = ($column{wild} ? @{ $column{extreme} } : (), grep { chance(50) } @{ $column{odd} });
	my $null = pick('false', 'false', _hash('i', 10) . ' = 0', _hash('i / 700', 3) . ' = 0', _hash('i', 400) . ' > 0');
	my $odd = @odd ? pick($column{wild} ? () : 'false', _hash('i', 900) . ' = 0', _hash('i', 12) . ' = 0') : 'false';

	$column{sql} = sprintf 'CASE WHEN %s THEN NULL WHEN %s THEN (ARRAY[%s]::text[])[1 + %s]::%s ELSE (%s)::%s END',
	  $null, $odd, join(', ', map { "'$_'" } @odd), _hash('i', @odd || 1), $cast,
	  $column{value} =~ s/#/$number/gr =~ s/SPAN/$span/gr, $cast;
	return \%column;
}

# columns_of(THEME, ROWS): with three that every table has, to group by and to add up.
sub columns_of
{
	my ($theme, $rows) = @_;
	my $number = 0;

	return (
		new_column('kind', pick('varchar(30)', 'char(22)', 'smallint'), $rows, 'few'),
		new_column('amount', 'numeric(12, 2)', $rows, 'random'),
		new_column('step', 'int', $rows, 'rising'),
		map { new_column('c' . ++$number, $_, $rows) } (@{ $THEMES{$theme} }) x 2);
}

1;
