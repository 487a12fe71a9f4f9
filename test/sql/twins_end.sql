-- Every script was rolled back, so VACUUM must leave each table with the rows that it began with.

SELECT format('VACUUM %I.t', state) FROM states \gexec
SELECT format('SELECT %L, count(*), count(*) FILTER (WHERE t::text IN (SELECT source::text FROM source))
	FROM %1$I.t', state) FROM states \gexec
SELECT format('DROP SCHEMA %I CASCADE', state) FROM states \gexec
DROP SCHEMA twins CASCADE;
