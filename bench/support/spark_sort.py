"""PySpark's orderBy from Parquet to Parquet, for bench/cluster-sort.js. Each line of input names the two."""

import json
import sys
import time

from pyspark.sql import SparkSession

settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    "spark.local.dir": sys.argv[1],
    "spark.sql.warehouse.dir": sys.argv[1],
}
with SparkSession.builder.master(f"local[{sys.argv[2]}]").config(map=settings).getOrCreate() as spark:
    for line in sys.stdin:
        source, target = json.loads(line)
        start = time.perf_counter()
        spark.read.parquet(source).orderBy("key").write.mode("overwrite").parquet(target)
        print(json.dumps({"seconds": time.perf_counter() - start}), flush=True)
