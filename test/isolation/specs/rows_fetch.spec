# What a scan remembers of visible rows, and a backend of superseded ones, beside other sessions.
# Rows up to 300 are sealed, in two groups, and row 0 is unsealed.

setup
{
	CREATE TABLE t (id int PRIMARY KEY, n int DEFAULT 0) USING dpics
		WITH (tablespaces = 'd1,d2,d3', parity = 1, autovacuum_enabled = off);
	CREATE TABLE other (n int) USING heap;
	SET LOCAL dpics.direct_write_threshold = 0;
	INSERT INTO t SELECT generate_series(1, 300);
	RESET dpics.direct_write_threshold;
	INSERT INTO t VALUES (0);
}

teardown { DROP TABLE t, other; }

session reader
setup		{ SET enable_seqscan = off; SET enable_bitmapscan = off; }
step by_bitmap	{ SET LOCAL enable_bitmapscan = on; SET LOCAL enable_indexscan = off; }
step begin	{ BEGIN; }
step repeatable	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 'taken' AS snapshot; }
step serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step total	{ SELECT count(n), sum(id) FROM t WHERE id > 0; }
step only	{ SELECT count(*) FROM t WHERE id BETWEEN 1 AND 9; }
step declare	{ DECLARE c CURSOR FOR SELECT * FROM t WHERE id > 0; MOVE 50 IN c; }
step rest	{ MOVE 247 IN c; FETCH ALL FROM c; }
step declare_one { DECLARE c CURSOR FOR SELECT n FROM t WHERE id = 0; }
step fetch_one	{ FETCH ALL FROM c; }
step one	{ SELECT n FROM t WHERE id = 0; }
step insert	{ INSERT INTO t VALUES (0, -1); }
step add	{ INSERT INTO t SELECT max(id) + generate_series(1, 10) FROM t; }
step seal	{ SELECT dpics_seal('t'); }
step write	{ INSERT INTO other VALUES (1); }
step commit	{ COMMIT; }

session writer
setup		{ RESET ALL; SET enable_seqscan = off; SET enable_bitmapscan = off; }
step w_begin	{ BEGIN; }
step w_read	{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM other; }
step direct	{ SET dpics.direct_write_threshold = 0; }
step load	{ INSERT INTO t SELECT generate_series(301, 400); }
step w_add	{ INSERT INTO t SELECT max(id) + generate_series(1001, 1010) FROM t; }
step delete	{ DELETE FROM t WHERE id = 299; }
step delete_5	{ DELETE FROM t WHERE id = 5; }
step lock	{ SELECT id FROM t WHERE id IN (298, 299) FOR SHARE; }
step bump	{ UPDATE t SET n = n + 1 WHERE id = 0; }
step remove	{ DELETE FROM t WHERE id = 0; }
step w_commit	{ COMMIT; }
step w_rollback	{ ROLLBACK; }

session holder
step hold	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 'taken' AS snapshot; }
step vacuum	{ VACUUM t; }
step release	{ COMMIT; }

# A stripe that the snapshot does not see is not remembered, running or committed.
permutation direct w_begin load total w_commit total
permutation direct repeatable load total by_bitmap total commit

# Stripes lie in the gaps of another, with and without gaps of their own.
permutation direct w_begin w_add add w_add add w_add seal w_commit total
permutation w_begin w_add add w_add add w_add seal w_commit seal total

# A remembered row stays visible to its scan, and to no later one.
permutation begin declare delete rest total commit

# A row that is remembered as moved has its head asked, and is still found once that is folded.
permutation lock delete begin declare rest commit
permutation lock begin declare delete vacuum rest commit

# A serializable reader conflicts over a remembered row, whether it is read first or changed first.
permutation serializable w_read total delete write w_commit commit
permutation serializable w_read declare delete rest write w_commit commit

# Likewise over a row that the visibility map vouches for.
permutation vacuum serializable w_read only delete_5 write w_commit commit
permutation vacuum serializable w_read delete_5 only write w_commit commit

# An older snapshot of the same backend sees a version that a newer one has found superseded.
permutation begin bump declare_one bump bump one one fetch_one commit

# A version stays until its deleter has committed.
permutation repeatable bump w_begin remove one commit insert w_rollback one

# A unique check passes over the superseded versions, and neither misses nor invents a live one.
permutation hold bump bump one insert remove one insert one release
