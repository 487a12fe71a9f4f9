/*
 * name_list.c
 *		Settings that list names.
 */
#include "postgres.h"

#include "utils/varlena.h"

#include "base/name_list.h"

bool
name_list_check(char **value, void **extra, GucSource source)
{
	char *text = pstrdup(*value);
	List *names;
	bool valid = SplitIdentifierString(text, ',', &names);

	if (!valid)
		GUC_check_errdetail("The value must be a list of names, separated by commas.");
	list_free(names);
	pfree(text);
	return valid;
}
