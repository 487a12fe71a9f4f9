# A reader follows the README, and then other pages, in one database.
use strict;
use warnings;

use Dpics::Manual qw(:all);
use Dpics::Test qw(:all);
use Test::More;

# Operations comes last, since it drops a tablespace.
my %paths = (short => [qw(operations)], long => [qw(tables reference filter operations)]);

for my $name (sort keys %paths)
{
	my $node = new_node($name, tablespaces => 8);

	$node->safe_psql('postgres', 'DROP EXTENSION dpics');
	follow_page($node, $_) for 'README.md', map { "docs/$_.md" } @{ $paths{$name} };
	is($node->safe_psql('postgres', 'SELECT DISTINCT status FROM dpics_tables'),
		'healthy', "the $name path leaves the tables healthy");
	$node->stop;
}

done_testing();
