"""The word count with Python functions, as a user would write it: word_count.py FILE."""

import json
import re
import sys

import yt.wrapper as yt


def mapper(row):
    for word in re.findall(r"[^\W\d_]+", row["text"].lower()):
        yield {"word": word, "count": 1}


def reducer(key, rows):
    yield {"word": key["word"], "count": sum(row["count"] for row in rows)}


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as book:
        yt.write_table("//tmp/book", ({"text": line} for line in book))
    yt.run_map(mapper, "//tmp/book", "//tmp/words")
    yt.run_sort("//tmp/words", sort_by="word")
    yt.run_reduce(reducer, "//tmp/words", "//tmp/counts", reduce_by="word")
    json.dump({row["word"]: row["count"] for row in yt.read_table("//tmp/counts")}, sys.stdout)
