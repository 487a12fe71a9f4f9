/*
 * publication.c
 *		Keeping dpics tables out of publications.
 *
 * Logical decoding sees no change to a dpics table.  So no statement may put
 * one into a publication.  FOR ALL TABLES cannot leave a table out; under it a
 * dpics table is copied to new subscribers like any other, and is read-only.
 * That check, on each row, also stands behind any race between statements.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/partition.h"
#include "catalog/pg_publication.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "guard/guard.h"
#include "layout/layout.h"

#define NOT_DECODED "Logical decoding does not see changes to dpics tables."

static void
refuse_publishing(Oid relid, Oid publication)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("dpics table \"%s\" cannot be part of publication \"%s\"", get_rel_name(relid),
				   get_publication_name(publication, false)),
			errdetail(NOT_DECODED),
			errhint("Leave the table out of the publication, or make it a heap."));
}

static void
warn_read_only(Oid relid, Oid publication)
{
	ereport(WARNING,
			errmsg("dpics tables such as \"%s\" are read-only while publication \"%s\" exists",
				   get_rel_name(relid), get_publication_name(publication, false)),
			errdetail(NOT_DECODED),
			errhint("Publish a list of tables or schemas instead of ALL TABLES."));
}

/* Refuse if a publication has the table, its schema, or one of those of an ancestor. */
static void
check_not_listed(Oid relid)
{
	List *family = get_rel_relispartition(relid) ? get_partition_ancestors(relid) : NIL;
	ListCell *cell;

	foreach (cell, lcons_oid(relid, family))
	{
		List *publications =
			list_concat(GetRelationPublications(lfirst_oid(cell)),
						GetSchemaPublications(get_rel_namespace(lfirst_oid(cell))));

		if (publications != NIL)
			refuse_publishing(relid, linitial_oid(publications));
	}
}

void
publication_check_members(const char *name)
{
	Publication *publication;
	List *tables;
	bool warned = false;
	ListCell *cell;

	CommandCounterIncrement();
	publication = GetPublicationByName(name, true);
	if (publication == NULL)
		return;
	if (publication->alltables)
		tables = GetAllTablesPublicationRelations(false);
	else
		tables =
			list_concat(GetPublicationRelations(publication->oid, PUBLICATION_PART_LEAF),
						GetAllSchemaPublicationRelations(publication->oid, PUBLICATION_PART_LEAF));

	foreach (cell, tables)
	{
		if (!is_dpics_relid(lfirst_oid(cell)))
			continue;
		if (!publication->alltables)
			refuse_publishing(lfirst_oid(cell), publication->oid);
		if (!warned)
			warn_read_only(lfirst_oid(cell), publication->oid);
		warned = true;

		/* PostgreSQL's own reset of the cache passes over tables that are new in this transaction. */
		CacheInvalidateRelcacheByRelid(lfirst_oid(cell));
	}
}

void
publication_check_table(Oid relid)
{
	Oid found = InvalidOid;
	List *publications;
	ListCell *cell;

	CommandCounterIncrement();
	foreach (cell, GetPubPartitionOptionRelations(NIL, PUBLICATION_PART_LEAF, relid))
	{
		Oid leaf = lfirst_oid(cell);

		if (get_rel_relkind(leaf) == RELKIND_RELATION && is_dpics_relid(leaf))
		{
			check_not_listed(leaf);
			found = leaf;
		}
	}
	if (OidIsValid(found) && (publications = GetAllTablesPublications()) != NIL)
		warn_read_only(found, linitial_oid(publications));
}

void
publication_check_convertible(Relation rel)
{
	List *publications;

	if (rel->rd_rel->relkind != RELKIND_RELATION)
		return;
	check_not_listed(RelationGetRelid(rel));
	publications = GetAllTablesPublications();
	if (publications != NIL)
		refuse_publishing(RelationGetRelid(rel), linitial_oid(publications));
}

void
publication_check_change(Relation rel)
{
	const PublicationDesc *published = rel->rd_pubdesc;
	PublicationDesc built;

	if (unlikely(published == NULL))
	{
		/* A rewrite changes no row, as far as subscribers are concerned. */
		if (OidIsValid(rel->rd_rel->relrewrite))
			return;
		RelationBuildPublicationDesc(rel, &built);
		published = &built;
	}

	if (unlikely(published->pubactions.pubinsert || published->pubactions.pubupdate ||
				 published->pubactions.pubdelete))
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("cannot change dpics table \"%s\" while a publication includes it",
				   RelationGetRelationName(rel)),
			errdetail(NOT_DECODED),
			errhint(
				"Publish a list of tables or schemas instead of ALL TABLES, or make the table a heap."));
}
