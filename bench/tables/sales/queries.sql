-- Reports on the tables of load.sql, each with its name and its target for the time of dpics over a
-- heap's.  Each has one right answer, whatever the plan.

-- carriers: <= 1.5
-- Many aggregates over nearly all lines, in few groups.
SELECT carrier, outcome, count(*), count(arrived), sum(amount * (1 - rebate)), sum(amount * (1 - rebate) + freight),
       avg(units), max(freight), min(sent)
FROM lines WHERE sent < date '2026-01-01' - 30 GROUP BY 1, 2 ORDER BY 1, 2;

-- small freight: <= 1.5
-- One sum under ranges of dates and numerics.
SELECT sum(freight * units) FROM lines
WHERE sent >= '2023-03-01' AND sent < date '2023-03-01' + interval '10 months' AND rebate > 0.08 AND amount < 4000;

-- late by month: <= 1.5
-- Column against column, and groups by an expression.
SELECT date_trunc('month', promised::timestamp), count(*) FILTER (WHERE arrived > promised + 14), avg(arrived - sent)
FROM lines WHERE arrived > promised AND carrier IN ('barge', 'ferry') GROUP BY 1 ORDER BY 1;

-- open orders: <= 1.5
-- Top-N over a join of three tables.
SELECT o.id, c.name, sum(l.amount) AS due
FROM customers c JOIN orders o ON o.customer = c.id JOIN lines l ON l.order_id = o.id
WHERE c.trade = 'joiner' AND o.state = 'o' AND l.sent > '2022-06-30'
GROUP BY 1, 2 ORDER BY due DESC, 1 LIMIT 25;

-- zones: <= 1.5
-- A star with two arms that end in the same table.
SELECT home.name, origin.zone, sum(l.amount * home.vat)
FROM lines l JOIN orders o ON o.id = l.order_id JOIN customers c ON c.id = o.customer
     JOIN regions home ON home.id = c.region JOIN suppliers s ON s.id = l.supplier
     JOIN regions origin ON origin.id = s.region
WHERE home.zone = 'lakes' AND origin.zone <> 'lakes' AND o.placed BETWEEN '2024-01-01' AND '2024-12-31'
GROUP BY 1, 2 ORDER BY 1, 2;

-- one category: <= 1.5
-- A star that starts from a few parts.
SELECT extract(year FROM o.placed), c.trade, sum(l.units), sum(l.amount) / sum(l.units)
FROM parts p JOIN lines l ON l.part = p.id JOIN orders o ON o.id = l.order_id JOIN customers c ON c.id = o.customer
WHERE p.category = 'roof/tools/plus' GROUP BY 1, 2 ORDER BY 1, 2;

-- margins: <= 1.5
-- LIKE, and a join on two columns whose size the planner underestimates.
SELECT s.rating, o.channel, sum(l.amount - l.units * f.cost - l.freight)
FROM parts p JOIN offers f ON f.part = p.id JOIN lines l ON (l.part, l.supplier) = (f.part, f.supplier)
     JOIN suppliers s ON s.id = f.supplier JOIN orders o ON o.id = l.order_id
WHERE p.name LIKE '%slate%' GROUP BY 1, 2 ORDER BY 1, 2;

-- best buys: <= 1.5
-- A correlated minimum.
SELECT p.name, s.name, f.cost
FROM parts p JOIN offers f ON f.part = p.id JOIN suppliers s ON s.id = f.supplier
WHERE p.grams <= 200 AND p.category LIKE 'garden/%'
  AND f.cost = (SELECT min(cost) FROM offers g JOIN suppliers u ON u.id = g.supplier WHERE g.part = p.id AND u.rating >= 2)
ORDER BY f.cost, 1, 2 LIMIT 50;

-- dear freight: <= 1.5
-- A correlated average, by a secondary index.
SELECT count(*), sum(l.freight)
FROM parts p JOIN lines l ON l.part = p.id
WHERE p.maker = 'maker 7' AND p.packing = 'reel'
  AND l.freight > (SELECT 1.5 * avg(freight) FROM lines m WHERE m.part = p.id);

-- with returns: <= 1.5
-- A semi-join.
SELECT channel, count(*), sum(total) FROM orders o
WHERE placed >= '2022-10-01' AND placed < '2023-01-01'
  AND EXISTS (SELECT FROM lines WHERE order_id = o.id AND outcome = 'r' AND arrived <= promised)
GROUP BY 1 ORDER BY 1;

-- dormant: <= 1.5
-- An anti-join, and a subquery that runs once.
SELECT split_part(email, '@', 2), count(*), max(balance) FROM customers c
WHERE balance > (SELECT avg(balance) FROM customers WHERE joined < '2016-01-01')
  AND NOT EXISTS (SELECT FROM orders WHERE customer = c.id AND state <> 'c')
GROUP BY 1 ORDER BY 1;

-- lone losses: <= 1.5
-- A semi-join and an anti-join of the lines with themselves.
SELECT l.carrier, count(*), sum(l.amount)
FROM suppliers s JOIN lines l ON l.supplier = s.id
WHERE s.region IN (4, 17) AND l.outcome <> 'k'
  AND EXISTS (SELECT FROM lines m WHERE m.order_id = l.order_id AND m.carrier <> l.carrier)
  AND NOT EXISTS (SELECT FROM lines n WHERE n.order_id = l.order_id AND n.position <> l.position AND n.outcome = 'x')
GROUP BY 1 ORDER BY 1;

-- spending bands: <= 1.5
-- An outer join with NOT LIKE, grouped twice.
SELECT width_bucket(spent, 0, 800000, 16), count(*)
FROM (SELECT c.id, coalesce(sum(o.total), 0) AS spent
      FROM customers c LEFT JOIN orders o ON o.customer = c.id AND o.remark NOT LIKE '%refund%damaged%'
      GROUP BY 1) AS s
GROUP BY 1 ORDER BY 1;

-- heavy orders: <= 1.5
-- As many groups as orders, under IN.
SELECT o.id, o.placed, c.email, o.total
FROM orders o JOIN customers c ON c.id = o.customer
WHERE o.id IN (SELECT order_id FROM lines GROUP BY 1 HAVING sum(freight) > 215)
ORDER BY o.total DESC, 1 LIMIT 40;

-- one month: <= 1.5
-- A narrow range of a secondary index, joined, with CASE.
SELECT p.packing, sum(CASE WHEN p.name LIKE 'heavy%' THEN l.freight ELSE 0 END) / sum(l.freight)
FROM lines l JOIN parts p ON p.id = l.part
WHERE l.sent >= '2024-02-01' AND l.sent < '2024-03-01' GROUP BY 1 ORDER BY 1;

-- campaigns: <= 1.5
-- A disjunction over both sides of a join.
SELECT count(*), sum(l.amount * l.rebate)
FROM lines l JOIN parts p ON p.id = l.part
WHERE l.carrier IN ('van', 'lorry')
  AND (p.maker = 'maker 3' AND p.grams < 800 AND l.units >= 30
       OR p.category LIKE 'bath/trim/%' AND p.packing IN ('tin', 'tube') AND l.rebate = 0
       OR p.list_price > 890 AND l.arrived IS NULL);

-- top suppliers: <= 1.5
-- A WITH query that is read twice, and a window.
WITH turnover AS (SELECT supplier, sum(amount) AS amount FROM lines
                  WHERE sent BETWEEN '2025-04-01' AND '2025-07-31' GROUP BY 1)
SELECT * FROM (SELECT s.region, s.name, t.amount, rank() OVER (PARTITION BY s.region ORDER BY t.amount DESC)
               FROM turnover t JOIN suppliers s ON s.id = t.supplier
               WHERE t.amount > (SELECT avg(amount) FROM turnover)) AS ranked
WHERE rank <= 2 ORDER BY 1, 4, 2;

-- choice: <= 1.5
-- count(DISTINCT), under NOT IN.
SELECT p.category, count(DISTINCT f.supplier), sum(f.in_stock * f.cost)
FROM offers f JOIN parts p ON p.id = f.part
WHERE p.packing NOT IN ('loose', 'sack') AND p.grams BETWEEN 500 AND 1500
  AND f.supplier NOT IN (SELECT id FROM suppliers WHERE remark LIKE '%later%' OR rating IS NULL)
GROUP BY 1 ORDER BY 1;

-- short of stock: <= 1.5
-- Nested subqueries, the inner one correlated on two columns.
SELECT s.name, s.credit FROM suppliers s JOIN regions r ON r.id = s.region
WHERE r.zone = 'delta'
  AND s.id IN (SELECT f.supplier FROM offers f JOIN parts p ON p.id = f.part
               WHERE p.name LIKE 'bent iron%'
                 AND f.in_stock < (SELECT 4 * sum(units) FROM lines l
                                   WHERE (l.part, l.supplier) = (f.part, f.supplier) AND l.sent >= '2023-01-01'))
ORDER BY 1;

-- latest orders: <= 1.5
-- A top-N for each row, by LATERAL, with whole rows.
SELECT c.name, o.*
FROM customers c, LATERAL (SELECT * FROM orders WHERE customer = c.id ORDER BY placed DESC, id LIMIT 2) AS o
WHERE c.region = 9 AND c.balance > 2000 ORDER BY 1, o.id;

-- largest lines: <= 1.5
-- A top-N of whole rows, under LIKE.
SELECT * FROM lines WHERE remark LIKE '%fragile%' ORDER BY amount DESC, order_id, position LIMIT 100;

-- agents: <= 1.5
-- Both large tables joined whole, with ROLLUP.
SELECT o.channel, o.agent IS NULL, count(*), sum(l.units), avg(l.sent - o.placed)
FROM orders o JOIN lines l ON l.order_id = o.id GROUP BY ROLLUP (1, 2) ORDER BY 1, 2;
