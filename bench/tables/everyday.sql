-- Everyday statements, each with its name and its target for the time of dpics over a heap's.
-- t holds a million rows of events.sql, sealed, with a primary key on id and an index on account.
-- picks holds 50,000 random ids.  Each paragraph runs in a transaction that is rolled back.

-- time range: <= 0.04
SELECT count(*), sum(amount) FROM t WHERE at BETWEEN '2026-01-01 10:00+00' AND '2026-01-01 10:20+00';

-- rare value: <= 0.4
SELECT * FROM t WHERE client = '10.3.7.9';

-- filter: <= 0.5
SELECT count(*) FROM t WHERE action = 'grant' AND amount > 9000;

-- group by: <= 0.8
SELECT action, count(*), sum(account) FROM t GROUP BY 1;

-- sum of one column: <= 0.5
SELECT sum(account) FROM t;

-- last column: <= 1.0
SELECT count(*) FROM t WHERE detail LIKE '%: 500%';

-- nested loop: <= 1.5
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_mergejoin = off;
SET LOCAL enable_seqscan = off;
SELECT sum(amount) FROM picks JOIN t USING (id);

-- secondary index: <= 1.5
SELECT sum(amount), max(detail) FROM t WHERE account BETWEEN 1000 AND 1500;

-- order by secondary: <= 1.5
SELECT * FROM t ORDER BY account LIMIT 5000;

-- key range: <= 1.5
SELECT sum(amount) FROM t WHERE id BETWEEN 400000 AND 450000;

-- index only: <= 1.5
SELECT count(account) FROM t WHERE account < 5000;

-- foreign key checks: <= 1.5, writes
CREATE TABLE child (id bigint REFERENCES t);
INSERT INTO child SELECT id FROM picks LIMIT 20000;

-- analyze: <= 1.5
ANALYZE t;

-- for update: <= 4, writes
SELECT 1 FROM t WHERE id BETWEEN 100000 AND 150000 FOR UPDATE;

-- delete: <= 3, writes
DELETE FROM t WHERE id BETWEEN 200000 AND 300000;

-- update: <= 1.5, writes
UPDATE t SET amount = amount + 1 WHERE id BETWEEN 600000 AND 650000;

-- upsert: <= 2, writes
INSERT INTO t (id, amount) SELECT DISTINCT id, 1 FROM picks WHERE id > 700000 ON CONFLICT (id) DO UPDATE SET amount = 2;
