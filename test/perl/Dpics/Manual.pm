package Dpics::Manual;

# The examples of the README and of the pages in docs/.
#
# An example is a block of SQL.  Its lines that start with "-->" are its output, as psql -At prints
# it; without any, it only has to run.  A block that is marked "sql norun" is no example.

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

our @EXPORT_OK = qw(examples_in follow_page);
our %EXPORT_TAGS = (all => \@EXPORT_OK);

# examples_in(PAGE [, HEADING]): those of the page, or of one of its sections.
sub examples_in
{
	my ($page, $heading) = @_;
	my $text = slurp_file($page);

	($text) = $text =~ /^## \Q$heading\E\n(.*?)(?:^## |\z)/ms if defined $heading;
	my @examples = ($text // '') =~ /^```sql\n(.*?)^```/msg;
	BAIL_OUT("no example in $page" . (defined $heading ? " under \"$heading\"" : '')) if !@examples;
	return @examples;
}

# follow_page(NODE, PAGE): one test for each example, in order, and each in a session of its own.
# It must give its output, and neither an error nor a warning.
sub follow_page
{
	my ($node, $page) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $example (examples_in($page))
	{
		my (undef, $output, $messages) = $node->psql('postgres', $example);
		my @expected = $example =~ /^--> (.*)$/mg;
		my @output = @expected ? grep { $_ ne '' } split /\n/, $output : ();
		my @complaints = $messages =~ /^.*\b(?:WARNING|ERROR|FATAL|error): .*/mg;

		is(join("\n", @complaints, @output), join("\n", @expected), "$page: " . $example =~ s/\n.*//sr);
	}
	return;
}

1;
