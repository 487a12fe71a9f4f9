-- A wholesaler's orders of six years, the same on every run.  The tables go into the first schema of
-- the search path, with the default access method.
--
--   psql -v lines=1500000 -c 'SET default_table_access_method = dpics' -f load.sql
--
-- Lines lie in the order of their orders, and offers in that of their parts.  The dates of orders
-- have no order, so that a scan can skip nothing by them.
\set ON_ERROR_STOP on
\if :{?lines}
\else
\set lines 1500000
\endif
SELECT :lines / 4 AS orders, :lines / 40 AS customers, :lines / 30 AS parts,
       greatest(:lines / 500, 30) AS suppliers \gset

-- A number below n, which depends on nothing but the key and the salt.
CREATE FUNCTION pg_temp.draw(key int, salt int, n int) RETURNS int LANGUAGE sql IMMUTABLE
RETURN (hashint4extended(key, salt) & 2147483647) % n;

CREATE FUNCTION pg_temp.one_of(key int, salt int, choices text[]) RETURNS text LANGUAGE sql IMMUTABLE
RETURN choices[1 + pg_temp.draw(key, salt, cardinality(choices))];

-- Two words, of 576 such pairs.
CREATE FUNCTION pg_temp.phrase(key int, salt int) RETURNS text LANGUAGE sql IMMUTABLE
RETURN pg_temp.one_of(key, salt, '{ask,call,check,confirm,count,deliver,hold,inspect,label,leave,load,mark,
                                   pack,photograph,refund,repeat,replace,return,seal,sign,split,stack,weigh,wrap}')
    || ' ' ||
       pg_temp.one_of(key, salt + 1, '{again,boxes,crates,damaged,dock,driver,early,first,fragile,gate,invoice,later,
                                       monday,neighbor,office,pallets,porter,samples,separately,today,twice,upright,
                                       urgently,warehouse}');

-- One of a part's three suppliers.
CREATE FUNCTION pg_temp.supplier_of(part int, nth int, suppliers int) RETURNS int LANGUAGE sql IMMUTABLE
RETURN 1 + (pg_temp.draw(part, 1, suppliers) + nth * (suppliers / 3)) % suppliers;

CREATE TABLE regions (id int, name text NOT NULL, zone text NOT NULL, vat numeric(4, 3) NOT NULL);
INSERT INTO regions
SELECT i, zone || ' ' || 1 + (i - 1) / 6, zone, 0.05 + pg_temp.draw(i, 2, 16) / 100.0
FROM generate_series(1, 30) AS i,
     LATERAL (SELECT ('{coast,delta,highlands,islands,lakes,plains}'::text[])[1 + i % 6]) AS z (zone);

CREATE TABLE suppliers (id int, name text NOT NULL, region int NOT NULL, rating smallint,
                        credit numeric(12, 2) NOT NULL, remark text);
INSERT INTO suppliers
SELECT i, 'Works ' || upper(left(md5('s' || i), 8)), 1 + pg_temp.draw(i, 3, 30), nullif(pg_temp.draw(i, 4, 6), 0),
       pg_temp.draw(i, 5, 5000000) / 100.0, pg_temp.phrase(i, 6) || ', ' || pg_temp.phrase(i, 8)
FROM generate_series(1, :suppliers) AS i;

CREATE TABLE customers (id int, name text NOT NULL, email varchar(60) NOT NULL, region int NOT NULL,
                        trade char(12) NOT NULL, joined date NOT NULL, balance numeric(12, 2) NOT NULL, remark text);
INSERT INTO customers
SELECT i, 'Shop ' || upper(left(md5('c' || i), 10)),
       left(md5('m' || i), 12) || '@' || pg_temp.one_of(i, 10, '{north,south,east,west,mail,post,shop}') || '.example',
       1 + pg_temp.draw(i, 11, 30), pg_temp.one_of(i, 12, '{builder,farmer,joiner,plumber,retailer,school}'),
       date '2012-01-01' + (i * 2900.0 / :customers)::int, (pg_temp.draw(i, 13, 1200000) - 200000) / 100.0,
       pg_temp.phrase(i, 14) || ', ' || pg_temp.phrase(i, 16) || ', ' || pg_temp.phrase(i, 18)
FROM generate_series(1, :customers) AS i;

CREATE TABLE parts (id int, name varchar(60) NOT NULL, maker char(10) NOT NULL, category text NOT NULL,
                    grams int NOT NULL, packing char(8) NOT NULL, list_price numeric(12, 2) NOT NULL);
INSERT INTO parts
SELECT i,
       pg_temp.one_of(i, 20, '{bent,coated,fine,flat,heavy,light,long,narrow,round,short,square,wide}') || ' ' ||
       pg_temp.one_of(i, 21, '{ash,beech,bronze,clay,cork,felt,glass,granite,iron,jute,oak,pine,rubber,slate,wool,zinc}')
       || ' ' || pg_temp.one_of(i, 22, '{bolt,bracket,clamp,handle,hinge,hook,panel,peg,pipe,rail,tile,washer}')
       || ' no. ' || pg_temp.draw(i, 23, 10000),
       'maker ' || 1 + pg_temp.draw(i, 24, 30),
       pg_temp.one_of(i, 25, '{bath,farm,floor,garden,kitchen,roof,wall,workshop}') || '/' ||
       pg_temp.one_of(i, 26, '{fittings,spares,stock,tools,trim}') || '/' || pg_temp.one_of(i, 27, '{basic,plus,trade}'),
       50 * (1 + pg_temp.draw(i, 28, 60)), pg_temp.one_of(i, 29, '{bale,blister,bundle,carton,crate,loose,reel,sack,tin,tube}'),
       (200 + pg_temp.draw(i, 30, 90000)) / 100.0
FROM generate_series(1, :parts) AS i;

CREATE TABLE offers (part int, supplier int, in_stock int NOT NULL, cost numeric(12, 2) NOT NULL, terms text);
INSERT INTO offers
SELECT part, pg_temp.supplier_of(part, i % 3, :suppliers), pg_temp.draw(i, 31, 2000),
       (200 + pg_temp.draw(part, 30, 90000)) * (50 + pg_temp.draw(i, 32, 40)) / 10000.0,
       pg_temp.phrase(i, 33) || ', ' || pg_temp.phrase(i, 35) || ', ' || pg_temp.phrase(i, 37) || '; contract ' || md5('o' || i)
FROM generate_series(3, 3 * :parts + 2) AS i, LATERAL (SELECT i / 3) AS p (part);

-- A fifth of the customers have never ordered.
CREATE TABLE orders (id int, customer int NOT NULL, placed date NOT NULL, state char(1) NOT NULL,
                     channel varchar(12) NOT NULL, total numeric(12, 2) NOT NULL, agent text, remark text);
INSERT INTO orders
SELECT i, 1 + c + c / 4, date '2020-01-01' + pg_temp.draw(i, 41, 2192), pg_temp.one_of(i, 42, '{c,d,d,d,d,d,o,o,p,p}'),
       pg_temp.one_of(i, 43, '{counter,letter,phone,visit,web}'), (1000 + pg_temp.draw(i, 44, 6000000)) / 100.0,
       'agent ' || nullif(pg_temp.draw(i, 45, 400), 0),
       pg_temp.phrase(i, 46) || ', ' || pg_temp.phrase(i, 48) || ', ' || pg_temp.phrase(i, 50)
FROM generate_series(1, :orders) AS i, pg_temp.draw(i, 40, :customers * 4 / 5) AS c;

CREATE TABLE lines (order_id int, position int, part int NOT NULL, supplier int NOT NULL,
                    units numeric(12, 2) NOT NULL, amount numeric(12, 2) NOT NULL, rebate numeric(4, 2) NOT NULL,
                    freight numeric(12, 2) NOT NULL, outcome char(1) NOT NULL, promised date NOT NULL,
                    sent date NOT NULL, arrived date, carrier char(10) NOT NULL, remark varchar(60));
INSERT INTO lines
SELECT o, n, part, pg_temp.supplier_of(part, pg_temp.draw(k, 54, 3), :suppliers),
       units, units * (200 + pg_temp.draw(part, 30, 90000)) / 100.0, pg_temp.draw(k, 55, 13) / 100.0,
       pg_temp.draw(k, 56, 4000) / 100.0, pg_temp.one_of(k, 57, '{k,k,k,k,k,r,r,x}'), placed + 20 + pg_temp.draw(k, 58, 50),
       sent, sent + nullif(pg_temp.draw(k, 59, 25), 0), pg_temp.one_of(k, 60, '{barge,bicycle,courier,ferry,lorry,pickup,train,van}'),
       pg_temp.phrase(k, 61) || ', ' || pg_temp.phrase(k, 63)
FROM (SELECT o, generate_series(1, 1 + pg_temp.draw(o, 52, 7)) AS n FROM generate_series(1, :orders) AS o) AS numbers,
     LATERAL (SELECT 8 * o + n, date '2020-01-01' + pg_temp.draw(o, 41, 2192)) AS a (k, placed),
     LATERAL (SELECT 1 + pg_temp.draw(k, 53, :parts), 1 + pg_temp.draw(k, 65, 40), placed + 1 + pg_temp.draw(k, 66, 70))
         AS b (part, units, sent);

ALTER TABLE regions ADD PRIMARY KEY (id);
ALTER TABLE suppliers ADD PRIMARY KEY (id);
ALTER TABLE customers ADD PRIMARY KEY (id);
ALTER TABLE parts ADD PRIMARY KEY (id);
ALTER TABLE offers ADD PRIMARY KEY (part, supplier);
ALTER TABLE orders ADD PRIMARY KEY (id);
ALTER TABLE lines ADD PRIMARY KEY (order_id, position);
CREATE INDEX ON suppliers (region);
CREATE INDEX ON customers (region);
CREATE INDEX ON offers (supplier);
CREATE INDEX ON orders (customer);
CREATE INDEX ON orders (placed);
CREATE INDEX ON lines (part, supplier);
CREATE INDEX ON lines (supplier);
CREATE INDEX ON lines (sent);

SELECT format('SELECT FROM dpics_seal(%L)', c.oid::regclass)
FROM pg_class AS c JOIN pg_am AS a ON a.oid = relam
WHERE amname = 'dpics' AND relnamespace = current_schema::regnamespace \gexec
VACUUM ANALYZE regions, suppliers, customers, parts, offers, orders, lines;
