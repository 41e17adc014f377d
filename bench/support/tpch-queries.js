// The 22 business questions of the TPC-H benchmark (Transaction Processing Performance Council), with its validation
// parameters, written here in DuckDB's dialect. Each has a total order, so that two answers compare row by row.
// This is derived from TPC-H, and its results are not comparable with published TPC-H results.

const REVENUE = "l_extendedprice * (1 - l_discount)";
const during = (column, start, span) =>
  `${column} >= DATE '${start}' AND ${column} < DATE '${start}' + INTERVAL ${span}`;

/** `table` gives what stands for a table in a FROM clause. The query of number N is at index N - 1. */
export function tpchQueries(table) {
  const [customer, lineitem, nation, orders, part, partsupp, region, supplier] =
    "customer lineitem nation orders part partsupp region supplier".split(" ").map((name) => table(name));
  const suppliersOf = (name) =>
    `${supplier} JOIN ${nation} ON n_nationkey = s_nationkey AND n_name = '${name}'`;
  const nationsOf = (name) =>
    `SELECT n_nationkey, n_name FROM ${nation} JOIN ${region} ON r_regionkey = n_regionkey WHERE r_name = '${name}'`;
  const smallParcels = (brand, containers, least, size) =>
    `(p_brand = 'Brand#${brand}' AND p_container IN (${containers.map((each) => `'${each}'`)})
      AND l_quantity BETWEEN ${least} AND ${least + 10} AND p_size BETWEEN 1 AND ${size})`;
  return [
    `SELECT l_returnflag, l_linestatus, sum(l_quantity) AS quantity, sum(l_extendedprice) AS gross,
       sum(${REVENUE}) AS net, sum(${REVENUE} * (1 + l_tax)) AS charged, avg(l_quantity) AS mean_quantity,
       avg(l_extendedprice) AS mean_price, avg(l_discount) AS mean_discount, count(*) AS items
     FROM ${lineitem} WHERE l_shipdate <= DATE '1998-12-01' - 90 GROUP BY ALL ORDER BY 1, 2`,

    `WITH european AS (${nationsOf("EUROPE")})
     SELECT s_acctbal, s_name, n_name, p_partkey, p_mfgr, s_address, s_phone, s_comment
     FROM ${part} JOIN ${partsupp} ON ps_partkey = p_partkey JOIN ${supplier} ON s_suppkey = ps_suppkey
       JOIN european ON n_nationkey = s_nationkey
     WHERE p_size = 15 AND p_type LIKE '%BRASS' AND ps_supplycost = (
       SELECT min(ps_supplycost) FROM ${partsupp} JOIN ${supplier} ON s_suppkey = ps_suppkey
         JOIN european ON n_nationkey = s_nationkey WHERE ps_partkey = p_partkey)
     ORDER BY s_acctbal DESC, n_name, s_name, p_partkey LIMIT 100`,

    `SELECT l_orderkey, sum(${REVENUE}) AS revenue, o_orderdate, o_shippriority
     FROM ${customer} JOIN ${orders} ON o_custkey = c_custkey JOIN ${lineitem} ON l_orderkey = o_orderkey
     WHERE c_mktsegment = 'BUILDING' AND o_orderdate < DATE '1995-03-15' AND l_shipdate > DATE '1995-03-15'
     GROUP BY ALL ORDER BY revenue DESC, o_orderdate, l_orderkey LIMIT 10`,

    `SELECT o_orderpriority, count(*) AS late_orders FROM ${orders}
     WHERE ${during("o_orderdate", "1993-07-01", "3 MONTH")}
       AND EXISTS (FROM ${lineitem} WHERE l_orderkey = o_orderkey AND l_receiptdate > l_commitdate)
     GROUP BY ALL ORDER BY 1`,

    `SELECT n_name, sum(${REVENUE}) AS revenue
     FROM ${customer} JOIN ${orders} ON o_custkey = c_custkey JOIN ${lineitem} ON l_orderkey = o_orderkey
       JOIN ${supplier} ON s_suppkey = l_suppkey AND s_nationkey = c_nationkey
       JOIN (${nationsOf("ASIA")}) ON n_nationkey = s_nationkey
     WHERE ${during("o_orderdate", "1994-01-01", "1 YEAR")} GROUP BY ALL ORDER BY revenue DESC, n_name`,

    `SELECT sum(l_extendedprice * l_discount) AS forgone FROM ${lineitem}
     WHERE ${during("l_shipdate", "1994-01-01", "1 YEAR")} AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24`,

    `SELECT seller.n_name AS exporter, buyer.n_name AS importer, year(l_shipdate) AS shipped, sum(${REVENUE}) AS revenue
     FROM ${lineitem} JOIN ${supplier} ON s_suppkey = l_suppkey JOIN ${orders} ON o_orderkey = l_orderkey
       JOIN ${customer} ON c_custkey = o_custkey JOIN ${nation} seller ON seller.n_nationkey = s_nationkey
       JOIN ${nation} buyer ON buyer.n_nationkey = c_nationkey
     WHERE (seller.n_name, buyer.n_name) IN (('FRANCE', 'GERMANY'), ('GERMANY', 'FRANCE'))
       AND ${during("l_shipdate", "1995-01-01", "2 YEAR")}
     GROUP BY ALL ORDER BY 1, 2, 3`,

    `SELECT year(o_orderdate) AS ordered, sum(if(seller.n_name = 'BRAZIL', ${REVENUE}, 0)) / sum(${REVENUE}) AS share
     FROM ${part} JOIN ${lineitem} ON l_partkey = p_partkey JOIN ${supplier} ON s_suppkey = l_suppkey
       JOIN ${orders} ON o_orderkey = l_orderkey JOIN ${customer} ON c_custkey = o_custkey
       JOIN (${nationsOf("AMERICA")}) buyer ON buyer.n_nationkey = c_nationkey
       JOIN ${nation} seller ON seller.n_nationkey = s_nationkey
     WHERE p_type = 'ECONOMY ANODIZED STEEL' AND ${during("o_orderdate", "1995-01-01", "2 YEAR")}
     GROUP BY ALL ORDER BY 1`,

    `SELECT n_name, year(o_orderdate) AS ordered, sum(${REVENUE} - ps_supplycost * l_quantity) AS profit
     FROM ${part} JOIN ${lineitem} ON l_partkey = p_partkey JOIN ${supplier} ON s_suppkey = l_suppkey
       JOIN ${partsupp} ON ps_partkey = l_partkey AND ps_suppkey = l_suppkey
       JOIN ${orders} ON o_orderkey = l_orderkey JOIN ${nation} ON n_nationkey = s_nationkey
     WHERE contains(p_name, 'green') GROUP BY ALL ORDER BY 1, 2 DESC`,

    `SELECT c_custkey, c_name, sum(${REVENUE}) AS lost, c_acctbal, n_name, c_address, c_phone, c_comment
     FROM ${customer} JOIN ${orders} ON o_custkey = c_custkey JOIN ${lineitem} ON l_orderkey = o_orderkey
       JOIN ${nation} ON n_nationkey = c_nationkey
     WHERE l_returnflag = 'R' AND ${during("o_orderdate", "1993-10-01", "3 MONTH")}
     GROUP BY ALL ORDER BY lost DESC, c_custkey LIMIT 20`,

    `WITH stock AS (
       SELECT ps_partkey, ps_supplycost * ps_availqty AS worth
       FROM ${suppliersOf("GERMANY")} JOIN ${partsupp} ON ps_suppkey = s_suppkey)
     SELECT ps_partkey, sum(worth) AS total FROM stock GROUP BY ps_partkey
     HAVING total > (SELECT sum(worth) * 0.0001 FROM stock) ORDER BY total DESC, ps_partkey`,

    `SELECT l_shipmode, count(*) FILTER (o_orderpriority IN ('1-URGENT', '2-HIGH')) AS pressing,
       count(*) FILTER (o_orderpriority NOT IN ('1-URGENT', '2-HIGH')) AS others
     FROM ${orders} JOIN ${lineitem} ON l_orderkey = o_orderkey
     WHERE l_shipmode IN ('MAIL', 'SHIP') AND l_shipdate < l_commitdate AND l_commitdate < l_receiptdate
       AND ${during("l_receiptdate", "1994-01-01", "1 YEAR")}
     GROUP BY ALL ORDER BY 1`,

    `SELECT placed, count(*) AS customers FROM (
       SELECT count(o_orderkey) AS placed
       FROM ${customer} LEFT JOIN ${orders} ON o_custkey = c_custkey AND o_comment NOT LIKE '%special%requests%'
       GROUP BY c_custkey)
     GROUP BY ALL ORDER BY customers DESC, placed DESC`,

    `SELECT 100.00 * sum(${REVENUE}) FILTER (starts_with(p_type, 'PROMO')) / sum(${REVENUE}) AS promoted
     FROM ${lineitem} JOIN ${part} ON p_partkey = l_partkey WHERE ${during("l_shipdate", "1995-09-01", "1 MONTH")}`,

    `WITH earned AS (
       SELECT l_suppkey, sum(${REVENUE}) AS revenue FROM ${lineitem}
       WHERE ${during("l_shipdate", "1996-01-01", "3 MONTH")} GROUP BY ALL)
     SELECT s_suppkey, s_name, s_address, s_phone, revenue FROM ${supplier} JOIN earned ON l_suppkey = s_suppkey
     WHERE revenue = (SELECT max(revenue) FROM earned) ORDER BY 1`,

    `SELECT p_brand, p_type, p_size, count(DISTINCT ps_suppkey) AS suppliers
     FROM ${part} JOIN ${partsupp} ON ps_partkey = p_partkey
     WHERE p_brand != 'Brand#45' AND NOT starts_with(p_type, 'MEDIUM POLISHED') AND p_size IN (3, 9, 14, 19, 23, 36, 45, 49)
       AND ps_suppkey NOT IN (SELECT s_suppkey FROM ${supplier} WHERE s_comment LIKE '%Customer%Complaints%')
     GROUP BY ALL ORDER BY suppliers DESC, 1, 2, 3`,

    `SELECT sum(l_extendedprice) / 7 AS yearly FROM ${part} JOIN ${lineitem} ON l_partkey = p_partkey
     WHERE p_brand = 'Brand#23' AND p_container = 'MED BOX'
       AND l_quantity < (SELECT avg(l_quantity) * 0.2 FROM ${lineitem} WHERE l_partkey = p_partkey)`,

    `SELECT c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice, sum(l_quantity) AS quantity
     FROM ${customer} JOIN ${orders} ON o_custkey = c_custkey JOIN ${lineitem} ON l_orderkey = o_orderkey
     WHERE o_orderkey IN (SELECT l_orderkey FROM ${lineitem} GROUP BY l_orderkey HAVING sum(l_quantity) > 300)
     GROUP BY ALL ORDER BY o_totalprice DESC, o_orderdate, o_orderkey LIMIT 100`,

    `SELECT sum(${REVENUE}) AS revenue FROM ${lineitem} JOIN ${part} ON p_partkey = l_partkey
     WHERE l_shipmode IN ('AIR', 'AIR REG') AND l_shipinstruct = 'DELIVER IN PERSON' AND (
       ${smallParcels(12, ["SM BOX", "SM CASE", "SM PACK", "SM PKG"], 1, 5)}
       OR ${smallParcels(23, ["MED BAG", "MED BOX", "MED PACK", "MED PKG"], 10, 10)}
       OR ${smallParcels(34, ["LG BOX", "LG CASE", "LG PACK", "LG PKG"], 20, 15)})`,

    `SELECT s_name, s_address FROM ${suppliersOf("CANADA")}
     WHERE s_suppkey IN (
       SELECT ps_suppkey FROM ${partsupp}
       WHERE ps_partkey IN (SELECT p_partkey FROM ${part} WHERE starts_with(p_name, 'forest')) AND ps_availqty > (
         SELECT sum(l_quantity) * 0.5 FROM ${lineitem}
         WHERE l_partkey = ps_partkey AND l_suppkey = ps_suppkey AND ${during("l_shipdate", "1994-01-01", "1 YEAR")}))
     ORDER BY 1`,

    `SELECT s_name, count(*) AS waits
     FROM ${suppliersOf("SAUDI ARABIA")} JOIN ${lineitem} own ON own.l_suppkey = s_suppkey
       JOIN ${orders} ON o_orderkey = own.l_orderkey
     WHERE o_orderstatus = 'F' AND own.l_receiptdate > own.l_commitdate
       AND EXISTS (FROM ${lineitem} other WHERE other.l_orderkey = own.l_orderkey AND other.l_suppkey != own.l_suppkey)
       AND NOT EXISTS (
         FROM ${lineitem} other WHERE other.l_orderkey = own.l_orderkey AND other.l_suppkey != own.l_suppkey
           AND other.l_receiptdate > other.l_commitdate)
     GROUP BY ALL ORDER BY waits DESC, s_name LIMIT 100`,

    `WITH chosen AS (
       SELECT *, c_phone[:2] AS country FROM ${customer} WHERE country IN ('13', '17', '18', '23', '29', '30', '31'))
     SELECT country, count(*) AS customers, sum(c_acctbal) AS balance
     FROM chosen ANTI JOIN ${orders} ON o_custkey = c_custkey
     WHERE c_acctbal > (SELECT avg(c_acctbal) FROM chosen WHERE c_acctbal > 0) GROUP BY ALL ORDER BY 1`,
  ];
}
