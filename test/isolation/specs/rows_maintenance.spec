# Maintenance functions check the right and the kind of table before they ask for a lock, and
# sealing holds up neither readers nor writers.

setup
{
	CREATE TABLE t (id int) USING dpics WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	INSERT INTO t VALUES (1), (2);
	CREATE TABLE plain (id int) USING heap;
	CREATE ROLE regress_dpics_stranger;
}

teardown { DROP TABLE t, plain; DROP ROLE regress_dpics_stranger; }

session owner
setup		{ BEGIN; }
step lock	{ LOCK t, plain; }
step seal_first	{ SELECT dpics_seal('t'); }
step commit	{ COMMIT; }

session other
step stranger	{ SET ROLE regress_dpics_stranger; }
step seal	{ SELECT dpics_seal('t'); }
step repair	{ SELECT dpics_repair('t'); }
step rewrite	{ CALL dpics_rewrite('t'); }
step audit	{ CALL dpics_audit('t'); }
step seal_heap	{ SELECT dpics_seal('plain'); }
step write	{ INSERT INTO t VALUES (3); UPDATE t SET id = 4 WHERE id = 1; DELETE FROM t WHERE id = 2; }
step read	{ SELECT id FROM t ORDER BY id; }
teardown	{ RESET ROLE; }

permutation lock stranger seal repair rewrite audit commit
permutation lock seal_heap commit

# Two backends never seal the same row.
permutation seal_first write read seal commit read
