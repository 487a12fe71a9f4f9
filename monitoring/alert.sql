-- Each row is a table that needs attention.
SELECT relid, status, can_lose, last_audit
FROM dpics_tables
WHERE status <> 'healthy' OR can_lose = 0 OR unaudited_since < now() - interval '15 days';
