# Queries for Prometheus's postgres_exporter: pass this file as --extend.query-path.
# The exporter's role needs pg_monitor, and the extension's schema in its search_path.

dpics_table:
  query: |
    SELECT current_database() AS datname, relid::text AS relation, can_lose,
           (status = 'degraded')::int AS degraded, (status = 'lost')::int AS lost,
           unsealed_rows, stored_bytes,
           coalesce(extract(epoch FROM last_audit), 0) AS last_audit_timestamp_seconds
    FROM dpics_tables WHERE status IS NOT NULL
  metrics:
    - datname: {usage: LABEL, description: Database}
    - relation: {usage: LABEL, description: Table}
    - can_lose: {usage: GAUGE, description: Tablespaces that the worst stripe can still lose}
    - degraded: {usage: GAUGE, description: 1 if damage remains and all rows can be read}
    - lost: {usage: GAUGE, description: 1 if some rows cannot be read}
    - unsealed_rows: {usage: GAUGE, description: Rows that are in no stripe yet}
    - stored_bytes: {usage: GAUGE, description: Size of the shard files}
    - last_audit_timestamp_seconds: {usage: GAUGE, description: End of the last audit or scrub}

dpics_tablespace:
  query: |
    SELECT current_database() AS datname, tablespace, (state = 'ok')::int AS ok, stored_bytes,
           read_errors AS read_errors_total, write_errors AS write_errors_total,
           blocks_damaged AS blocks_damaged_total, blocks_repaired AS blocks_repaired_total,
           parked_bytes, orphan_bytes
    FROM dpics_tablespaces
  metrics:
    - datname: {usage: LABEL, description: Database}
    - tablespace: {usage: LABEL, description: Tablespace}
    - ok: {usage: GAUGE, description: 1 if it is within reach and has no known damage}
    - stored_bytes: {usage: GAUGE, description: Size of the shard files}
    - read_errors_total: {usage: COUNTER, description: Failed opens and reads}
    - write_errors_total: {usage: COUNTER, description: Failed writes and syncs}
    - blocks_damaged_total: {usage: COUNTER, description: Bad blocks met}
    - blocks_repaired_total: {usage: COUNTER, description: Blocks rebuilt}
    - parked_bytes: {usage: GAUGE, description: Size of its shards that wait in the data directory}
    - orphan_bytes: {usage: GAUGE, description: Size of its files that no table names}
