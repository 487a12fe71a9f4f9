-- A line for each fact about the extension's objects, with no OID in it.

SET search_path = pg_catalog;

CREATE TEMP VIEW members AS
SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name
FROM pg_depend
WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e'
    AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'dpics');

-- What users' queries and views rely on.  A later version keeps each of these lines.
CREATE TEMP VIEW interface (name, fact) AS
SELECT name, 'is a member' FROM members
UNION ALL
SELECT name, format('takes (%s), returns %s', pg_get_function_arguments(objid),
    pg_get_function_result(objid))
FROM members WHERE classid = 'pg_proc'::regclass
UNION ALL
SELECT name, format('column %s is %I %s, collated %s', attnum, attname,
    format_type(atttypid, atttypmod), attcollation::regcollation)
FROM members JOIN pg_attribute ON attrelid = objid WHERE classid = 'pg_class'::regclass;

CREATE TEMP VIEW definitions (name, fact) AS
SELECT 'extension', format('%s', (extversion, extrelocatable, extconfig::regclass[], extcondition,
    obj_description(oid, 'pg_extension')))
FROM pg_extension WHERE extname = 'dpics'
UNION ALL
SELECT name, format('comment %s: %s', objsubid, description)
FROM members JOIN pg_description ON (classoid, objoid) = (classid, objid)
UNION ALL
SELECT name, format('initial privileges %s: %s', objsubid, initprivs)
FROM members JOIN pg_init_privs ON (classoid, objoid) = (classid, objid)
UNION ALL
SELECT name, format('depends on %s', pg_describe_object(refclassid, refobjid, refobjsubid))
FROM members JOIN pg_depend USING (classid, objid)
UNION ALL
SELECT name, format('%s', (prokind, provolatile, proparallel, proisstrict, prosecdef, proleakproof,
    procost, prorows, prosupport, proconfig, proowner::regrole, proacl,
    CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END))
FROM members JOIN pg_proc ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('%s', to_jsonb(a) - 'aggtranstype' - 'aggmtranstype' ||
    jsonb_build_object('state', aggtranstype::regtype))
FROM members JOIN pg_aggregate AS a ON aggfnoid = objid WHERE classid = 'pg_proc'::regclass
UNION ALL
SELECT name, format('%s', (relkind, reloptions, relowner::regrole, relacl, pg_get_viewdef(oid)))
FROM members JOIN pg_class ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('privileges on column %I: %s', attname, attacl)
FROM members JOIN pg_attribute ON attrelid = objid WHERE classid = 'pg_class'::regclass
UNION ALL
SELECT name, format('%s', to_jsonb(t) - '{oid,typnamespace,typrelid,typelem,typarray}'::text[])
FROM members JOIN pg_type AS t ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('%s', (oprcode, oprcom::regoperator, oprnegate::regoperator, oprrest, oprjoin,
    oprcanhash, oprcanmerge))
FROM members JOIN pg_operator ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('%s', (castfunc::regprocedure, castcontext, castmethod))
FROM members JOIN pg_cast ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('%s', (amhandler, amtype))
FROM members JOIN pg_am ON (tableoid, oid) = (classid, objid)
UNION ALL
SELECT name, format('%s', (evtevent, evtfoid::regprocedure, evtenabled, evttags))
FROM members JOIN pg_event_trigger ON (tableoid, oid) = (classid, objid);

SELECT name || ': ' || replace(fact, E'\n', ' ') FROM :"facts" ORDER BY 1;
