#!/usr/bin/python
"""The job of the word count over curl: DSV in, DSV out."""

import itertools
import re
import sys


def rows():
    for line in sys.stdin.buffer:
        yield dict(field.split("=", 1) for field in line.decode().rstrip("\n").split("\t"))


def emit(word, count):
    sys.stdout.buffer.write(f"word={word}\tcount={count}\n".encode())


if sys.argv[1] == "map":
    for row in rows():
        for word in re.findall(r"\w+", re.sub(r"\\.", " ", row["text"]).lower()):
            emit(word, 1)
else:
    for word, group in itertools.groupby(rows(), lambda row: row["word"]):
        emit(word, sum(int(row["count"]) for row in group))
