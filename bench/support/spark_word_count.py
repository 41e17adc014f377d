"""PySpark's RDD word count, for bench/word-count.js. Each line of input names a text and an output folder."""

import json
import sys
import time
from operator import add

from pyspark import SparkConf, SparkContext

settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    "spark.local.dir": sys.argv[1],
}
with SparkContext("local[2]", "word count", conf=SparkConf().setAll(settings.items())) as spark:
    for line in sys.stdin:
        source, target = json.loads(line)
        start = time.perf_counter()
        words = spark.textFile(source).flatMap(lambda text: text.split())
        counts = words.map(lambda word: (word, 1)).reduceByKey(add)
        counts.map(lambda pair: f"{pair[0]} {pair[1]}").saveAsTextFile(target)
        print(json.dumps({"seconds": time.perf_counter() - start}), flush=True)
