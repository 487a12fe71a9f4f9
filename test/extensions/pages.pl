# Extensions that look at a table's pages and files.  Each answers or fails, and changes no row.
use strict;
use warnings;
use Dpics::Extensions qw(:all);
use Dpics::Test qw(:all);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = default_node(
	'main',
	preload => 'pg_prewarm',
	init => { allows_streaming => 1, extra => ['--data-checksums'] });
my $start = $node->lsn('insert');

mixed_table($node, 't');
$node->safe_psql('postgres', "CREATE EXTENSION $_")
  for qw(amcheck pageinspect pg_buffercache pg_dirtyread pg_freespacemap pg_prewarm pg_surgery
  pg_visibility pg_walinspect pgfincore pgrowlocks pgstattuple);

my $toast =
  $node->safe_psql('postgres', q{SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 't'});
my $pages = q{generate_series(0, pg_relation_size('%s')::int / 8192 - 1) AS page};

refused($node, "SELECT * FROM $_", qr/only heap AM is supported/, "refused: $_")
  for q{heap_force_kill('t', '{"(0,1)"}')}, q{heap_force_freeze('t', '{"(0,1)"}')},
  q{pgstattuple('t')}, q{pgstattuple_approx('t')}, q{pgrowlocks('t')}, q{verify_heapam('t')},
  q{pg_dirtyread('t') AS (id int, note text)};

is(sql_state($node, "SELECT count(*) FROM $_"), '00000', "answers: $_")
  for sprintf($pages, 't') . q{, heap_page_item_attrs(get_raw_page('t', page), 't', true)},
  sprintf($pages, $toast) . ", heap_page_item_attrs(get_raw_page('$toast', page), '$toast', true)",
  q{bt_index_check('t_pkey', true)}, q{bt_index_parent_check('t_pkey', true, true)},
  q{pgstattuple('t_pkey')}, "pgstattuple('$toast')", q{pg_relpages('t')}, q{pg_freespace('t')},
  q{pg_visibility_map('t')}, q{pg_truncate_visibility_map('t')},
  "pg_truncate_visibility_map('$toast')", "pg_dirtyread('$toast') AS (chunk_id oid)",
  q{pg_prewarm('t_pkey')}, "pg_prewarm('$toast')", q{pgfincore('t')}, q{pgfadvise_willneed('t')},
  q{pgfadvise_dontneed('t')}, q{pg_prewarm('t')}, q{pg_prewarm('t', 'read')},
  q{pg_prewarm('t', 'prefetch')}, q{pg_visibility('t')}, 'pg_buffercache',
  map { "pg_get_wal_${_}_till_end_of_wal('$start')" } qw(records_info stats);

is($node->safe_psql('postgres', "SELECT count(*) FROM $_"), 0, "finds no damage: $_")
  for "verify_heapam('$toast')", map { ("pg_check_frozen('$_')", "pg_check_visible('$_')") } 't',
  $toast;
unharmed($node, 't');

$node->command_ok(
	[ 'pg_amcheck', '--relation=*', '--heapallindexed', $node->connstr('postgres') ],
	'pg_amcheck finds no damage in its indexes and its TOAST relation');
$node->command_like(
	[ 'pg_catcheck', '--select-from-relations', $node->connstr('postgres') ],
	qr/done \(0 inconsistencies, 0 warnings, 0 errors\)/,
	'nor does pg_catcheck');

my $before = file_checksums(tablespace_files($node));

$node->stop;
$node->command_ok([ 'pg_checksums_ext', '--no-sync', $_, $node->data_dir ], "pg_checksums_ext $_")
  for qw(--disable --enable);
is_deeply(file_checksums(tablespace_files($node)), $before, 'leaves the shards as they were');

# Unlike pg_checksums, it wants a page that calls itself new to be all zeros.
my (undef, $errors) = run_command([ 'pg_checksums_ext', '--check', $node->data_dir ]);

is_deeply([ grep { !m{/dpics/.*: pd_upper is zero} } split /\n/, $errors ],
	[], 'its check objects to the files of dpics at most');
log_gains($node, sub { $node->start }, qr/autoprewarm successfully prewarmed/, 'autoprewarm ends');
unharmed($node, 't');

# To pg_surgery, the unsealed heap is a heap like any other.
sub operate
{
	my ($function) = @_;

	return $node->safe_psql(
		'postgres', sprintf qq{
		SELECT $function('$toast', array_agg(format('(%%s,%%s)', page, lp)::tid))
		FROM $pages, heap_page_items(get_raw_page('$toast', page)) WHERE lp_flags = 1}, $toast);
}

operate('heap_force_freeze');
is($node->safe_psql('postgres', 'VACUUM t; SELECT count(*) FROM (TABLE t_twin EXCEPT TABLE t) AS lost'),
	0, 'no row is lost if pg_surgery freezes the TOAST relation');
$node->safe_psql('postgres', 'INSERT INTO t VALUES (5000)');
operate('heap_force_kill');
is(sql_state($node, 'SELECT count(note) FROM t'),
	'XX001', 'rows that pg_surgery has taken from the TOAST relation are missed');

done_testing();
