-- Who may name a tablespace, and who may change a table's options.
BEGIN;
SELECT plan(9);

CREATE ROLE regress_ddl_owner;
CREATE ROLE regress_ddl_other;
GRANT CREATE ON SCHEMA public TO regress_ddl_owner;
GRANT CREATE ON TABLESPACE d1, d2, d3 TO regress_ddl_owner;

SET ROLE regress_ddl_owner;
SELECT throws_ok($$CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2,d4')$$,
	'42501', 'permission denied for tablespace d4', 'naming a tablespace takes CREATE on it');
SET dpics.default_tablespaces = 'd1,d2,d4';
SELECT throws_ok('CREATE TABLE t (a int) USING dpics',
	'42501', 'permission denied for tablespace d4', 'also through the default');
CREATE TABLE h (a int);
SELECT throws_ok('ALTER TABLE h SET ACCESS METHOD dpics',
	'42501', 'permission denied for tablespace d4', 'also for a conversion');
SELECT lives_ok($$CREATE TABLE t (a int) USING dpics WITH (tablespaces = 'd1,d2,pg_default')$$,
	'the default tablespace of the database takes no right');
SELECT throws_ok($$ALTER TABLE t SET (tablespaces = 'd1,d2,d4')$$,
	'42501', 'permission denied for tablespace d4', 'adding a tablespace takes CREATE on it');

RESET ROLE;
REVOKE CREATE ON TABLESPACE d1 FROM regress_ddl_owner;
SET ROLE regress_ddl_owner;
SELECT lives_ok($$ALTER TABLE t SET (tablespaces = 'd1,d2,d3', parity = 1)$$, 'keeping one does not');

SET ROLE regress_ddl_other;
SELECT throws_ok('ALTER TABLE t SET (parity = 2)',
	'42501', 'must be owner of table t', 'only the owner changes options');
SELECT throws_ok('ALTER TABLESPACE d1 RENAME TO mine',
	'42501', NULL, 'only its owner renames a tablespace');
RESET ROLE;
SELECT is(reloptions, '{"tablespaces=d1,d2,d3",parity=1,compression=zstd,filter=scfmbf}',
	'what was refused changed nothing')
FROM pg_class WHERE oid = 't'::regclass;

SELECT * FROM finish();
ROLLBACK;
