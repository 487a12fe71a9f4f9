-- Each row is a table that needs attention.
SELECT relid, status, can_lose, last_audit
FROM dpics_tables
WHERE status <> 'healthy' OR last_audit < now() - interval '15 days';
