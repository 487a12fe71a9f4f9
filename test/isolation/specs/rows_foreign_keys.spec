# Foreign keys hold while both tables are sealed and compacted, and for rows written in bulk.
# Parent 1 begins sealed, and parent 900 unsealed.

setup
{
	CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT generate_series(1, 300);
	INSERT INTO t SELECT generate_series(301, 600);
	RESET dpics.direct_write_threshold;
	INSERT INTO t SELECT generate_series(601, 900);
	CREATE TABLE child (parent int REFERENCES t) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
}

teardown { DROP TABLE child, t; }

session children
setup		{ BEGIN; SET LOCAL dpics.direct_write_threshold = 0; }
step refer	{ INSERT INTO child VALUES (1), (900); }
step refer_new	{ INSERT INTO child VALUES (901); }
step commit1	{ COMMIT; }
step abort1	{ ROLLBACK; }

session parents
step begin2	{ BEGIN; }
step repeatable2 { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM child; }
step load	{ SET LOCAL dpics.direct_write_threshold = 0; INSERT INTO t VALUES (901); }
step cascade	{ ALTER TABLE child DROP CONSTRAINT child_parent_fkey, ADD FOREIGN KEY (parent) REFERENCES t ON DELETE CASCADE; }
step change	{ UPDATE t SET n = n + 1 WHERE id IN (1, 900); }
step delete	{ DELETE FROM t WHERE id = 1; }
step rekey	{ UPDATE t SET id = 0 WHERE id = 900; }
step commit2	{ COMMIT; }

session janitor
step vacuum	{ VACUUM (TRUNCATE false) t, child; }
step show	{ SELECT parent, n FROM child LEFT JOIN t ON id = parent ORDER BY parent; }

permutation refer vacuum delete vacuum commit1 show
permutation refer vacuum rekey vacuum abort1 vacuum show
permutation begin2 delete refer vacuum commit2 abort1 show
permutation begin2 load refer_new commit2 abort1

# A change of no key neither waits nor sheds the child's lock.
permutation refer change vacuum rekey commit1 show
permutation begin2 change refer vacuum commit2 vacuum delete commit1 show

# A child that the snapshot does not see still counts.
permutation repeatable2 refer commit1 vacuum delete commit2 show
permutation cascade repeatable2 refer commit1 vacuum delete commit2 show
permutation cascade refer delete vacuum commit1 vacuum show
