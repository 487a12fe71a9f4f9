package Dpics::Torture::Workload;

# The scripts of the torture's clients, and a model of the rows that they leave.
#
# Each writer has a range of ids to itself, and all of them count up a few shared rows.  So the
# order of their commits does not matter.  Each transaction also puts its number in the heap table
# "progress", which tells the fate of one that was cut off between its commit and the answer.

use strict;
use warnings;

use Dpics::Torture::Server qw(pick);
use List::Util qw(first);

my $WRITERS = 3;
my $TRANSACTIONS = 25;    # in a script
my $ROWS = 1500;          # that a writer keeps, at most
my $LOAD = 600;           # rows that reach all data shards, if they are not compressed
my $LONG_EVERY = 499;     # one id in so many has a long row
my $LONG_ROWS = 60;       # that pass the default of dpics.direct_write_threshold
my $RANGE = 1e12;
my $SHARED_ROWS = 5;
my $SIDE_ROWS = 400;
my $USING = q{USING dpics WITH (tablespaces = 'd1,d2,d3,d4,d5,d6', parity = 2)};
my $MAKE_SIDE = "CREATE TABLE side $USING AS SELECT generate_series(1, $SIDE_ROWS) AS id;";
my $REPLACE_SIDE = "BEGIN; DROP TABLE side; $MAKE_SIDE COMMIT;";

my @CHORES = (
	('CHECKPOINT;') x 6,
	(q{SELECT dpics_seal('t');}, 'VACUUM t;') x 4,
	(q{SELECT dpics_repair('t');}) x 2,
	q{CALL dpics_audit('t', repair => true);},
	'VACUUM FULL t;',
	'CLUSTER t USING t_pkey;',
	(map { "ALTER TABLE t SET (compression = '$_'); CALL dpics_rewrite('t');" } qw(none zstd)),
	$REPLACE_SIDE,
	"BEGIN; TRUNCATE side; INSERT INTO side SELECT generate_series(1, $SIDE_ROWS); COMMIT;",
	'BEGIN; TRUNCATE t; DROP TABLE side; ROLLBACK;');

sub new
{
	my ($class) = @_;
	my @writers = map { { number => $_, next_id => $_ * $RANGE, done => 0, begun => 0 } } 1 .. $WRITERS;

	return bless { writers => \@writers, rows => { map { $_ => 0 } 1 .. $SHARED_ROWS }, commits => 0 },
	  $class;
}

sub commits
{
	my ($self) = @_;

	return $self->{commits};
}

# A row checks itself: its body follows from its id and version.  A few are longer than a page.
sub schema
{
	return qq{
		CREATE FUNCTION body(id bigint, version int) RETURNS text IMMUTABLE
		RETURN repeat(md5(id::text || ':' || version::text),
					  CASE WHEN id % $LONG_EVERY = 0 THEN 600 ELSE 1 + id % 3 END::int);
		CREATE TABLE t (id bigint PRIMARY KEY, version int, body text) $USING;
		CREATE INDEX ON t (version);
		INSERT INTO t SELECT i, 0, body(i, 0) FROM generate_series(1, $SHARED_ROWS) AS i;
		CREATE TABLE progress AS SELECT generate_series(1, $WRITERS) AS writer, 0 AS done;
		$MAKE_SIDE};
}

# [KIND, FIRST ID, LAST ID].  An insert may add an id below which it makes only the long rows.
sub _change
{
	my ($writer) = @_;
	my $dice = rand;
	my $first = $writer->{next_id};

	if ($dice < 0.45)
	{
		$writer->{next_id} += 1 + int rand pick(3, 30, 400);
		return [ 'insert', $first, $writer->{next_id} - 1 ];
	}
	return [ 'delete', $writer->{number} * $RANGE, $first - $ROWS ] if $dice < 0.55;
	$first -= int rand $ROWS;
	return [ $dice < 0.85 ? 'update' : 'delete', $first, $first + int rand pick(3, 100) ];
}

sub _sql
{
	my ($change) = @_;
	my ($kind, $first, $last, $dense) = @$change;
	my $where = "WHERE id BETWEEN $first AND $last;\n";

	return "DELETE FROM t $where" if $kind eq 'delete';
	return "UPDATE t SET version = version + 1, body = body(id, version + 1) $where"
	  if $kind eq 'update';
	return "INSERT INTO t SELECT i, 0, body(i, 0) FROM generate_series($first, $last) AS i"
	  . ($dense ? " WHERE i % $LONG_EVERY = 0 OR i >= $dense;\n" : ";\n");
}

# Returns a transaction's SQL.  If it is to commit, its changes join the writer's plan.
sub _transaction
{
	my ($writer) = @_;
	my $number = ++$writer->{begun};
	my $verb = rand() < 0.8 ? 'COMMIT' : 'ROLLBACK';
	my $answer = $verb eq 'COMMIT' ? "\\echo done $number\n" : '';
	my $name = "'$verb $writer->{number} $number'";
	my $sql = 'BEGIN; SET LOCAL dpics.direct_write_threshold = ' . pick(0, 0, q{'8kB'}, q{'1MB'});
	my @changes;

	$sql .= ";\n";
	for (0 .. rand 3)
	{
		my $change = _change($writer);
		my $undone = rand() < 0.15;

		$sql .= $undone ? 'SAVEPOINT s; ' . _sql($change) . "ROLLBACK TO s;\n" : _sql($change);
		push @changes, $change if !$undone;
	}
	if (rand() < 0.4)
	{
		push @changes, [ 'update', (1 + int rand $SHARED_ROWS) x 2 ];
		$sql .= _sql($changes[-1]);
	}
	push @{ $writer->{plan} }, { number => $number, changes => \@changes } if $verb eq 'COMMIT';
	$sql .= "UPDATE progress SET done = $number WHERE writer = $writer->{number};\n";

	# A prepared transaction is a promise too: after a crash, its name says how to finish it.
	return "$sql$verb;\n$answer" if rand() < 0.85;
	return "${sql}PREPARE TRANSACTION $name;\n$answer$verb PREPARED $name;\n";
}

# New scripts for psql: one for each writer, and a last one with a chore on each line.
sub scripts
{
	my ($self) = @_;
	my @scripts;

	for my $writer (@{ $self->{writers} })
	{
		$writer->{plan} = [];
		push @scripts, join '', "SET enable_seqscan = off;\n",
		  map { _transaction($writer) } 1 .. $TRANSACTIONS;
	}
	return @scripts, join "\n", 'SET dpics.direct_write_threshold = 0;', '\set ON_ERROR_STOP off',
	  map { pick(@CHORES) } 1 .. 2 * $TRANSACTIONS;
}

sub replace_side_sql
{
	return "SET dpics.direct_write_threshold = 0; $REPLACE_SIDE";
}

# load(SERVER, DIRECT): one transaction that adds rows, and changes and deletes older ones.  With
# DIRECT they are enough to go straight to a stripe, by default.  Returns its error, if any.
sub load
{
	my ($self, $server, $direct) = @_;
	my $writer = pick(@{ $self->{writers} });
	my $number = ++$writer->{begun};
	my $first = $writer->{next_id};
	my $dense = $first + ($direct ? $LONG_ROWS * $LONG_EVERY : 0);
	my @changes = ([ 'insert', $first, ($writer->{next_id} = $dense + 1 + int rand 2 * $LOAD) - 1, $dense ]);

	push @changes, [ 'update', $first - int rand 50, $first - 1 ] if rand() < 0.5;
	push @changes, [ 'delete', $writer->{number} * $RANGE, $first - $LOAD / 2 ] if rand() < 0.7;
	$_->{plan} = [] for @{ $self->{writers} };
	$writer->{plan} = [ { number => $number, changes => \@changes } ];

	my ($error) = $server->attempt(
		join '', 'BEGIN;', (map { _sql($_) } @changes),
		"UPDATE progress SET done = $number WHERE writer = $writer->{number}; COMMIT");
	$writer->{plan} = [] if $error;
	$self->catch_up($server, map { $_ == $writer && !$error ? "done $number" : '' } @{ $self->{writers} });
	return $error;
}

sub _apply
{
	my ($rows, $kind, $first, $last, $dense) = @_;

	if ($kind eq 'insert')
	{
		$rows->{$_} = 0 for grep { $_ % $LONG_EVERY == 0 || $_ >= ($dense // $first) } $first .. $last;
		return;
	}
	for my $id (grep { exists $rows->{$_} }
		$last - $first < $ROWS ? ($first .. $last) : grep { $_ >= $first && $_ <= $last } keys %$rows)
	{
		$kind eq 'update' ? $rows->{$id}++ : delete $rows->{$id};
	}
	return;
}

# catch_up(SERVER, what each script printed): bring the model up to what was committed.
sub catch_up
{
	my ($self, $server, @outputs) = @_;
	my @progress = $server->sql(
		q{
		SELECT format('%s PREPARED %L', split_part(gid, ' ', 1), gid) FROM pg_prepared_xacts \gexec
		SELECT done FROM progress ORDER BY writer});

	for my $writer (@{ $self->{writers} })
	{
		my $answered = (shift(@outputs) =~ /^done (\d+)$/mg)[-1] // $writer->{done};
		my $unanswered = first { $_ > $answered } map { $_->{number} } @{ $writer->{plan} };
		my $done = shift @progress;

		die "writer $writer->{number} was told of commit $answered, but its last is $done\n"
		  if $done != $answered && $done != ($unanswered // $answered);
		for my $transaction (grep { $_->{number} <= $done } @{ $writer->{plan} })
		{
			_apply($self->{rows}, @$_) for @{ $transaction->{changes} };
			$self->{commits}++;
		}
		$writer->{done} = $done;
	}
	return;
}

# Die unless a scan and both indexes give just the rows of the model.
sub check
{
	my ($self, $server) = @_;
	my $rows = $self->{rows};
	my @wanted = map { "$_:$rows->{$_}" } sort { $a <=> $b } keys %$rows;
	my $list = q{SELECT string_agg(id::text || ':' || version::text, ' ' ORDER BY id) FROM t};
	my %found;

	(@found{ 'a scan', 'the primary key', 'the second index' }, my $side) = $server->sql(
		qq{
		$list WHERE body = body(id, version);
		SET enable_seqscan = off; SET enable_bitmapscan = off;
		$list WHERE id > 0;
		SET enable_indexscan = off; SET enable_bitmapscan = on;
		$list WHERE version >= 0;
		SELECT count(DISTINCT id), count(*) FROM side});

	for my $way (grep { $found{$_} ne "@wanted" } sort keys %found)
	{
		my %surplus;

		$surplus{$_}++ for split ' ', $found{$way};
		$surplus{$_}-- for @wanted;
		my @wrong = map { ($surplus{$_} > 0 ? '+' : '-') . $_ } grep { $surplus{$_} } sort keys %surplus;
		die sprintf "%s has %d wrong rows (id:version): %.300s\n", $way, scalar @wrong, "@wrong";
	}
	die "the side table has $side rows\n" if $side ne "$SIDE_ROWS|$SIDE_ROWS";
	return;
}

1;
