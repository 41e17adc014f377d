"""Typed jobs, which cannot be defined without the YSON bindings."""

from collections.abc import Iterable

import yt.wrapper as yt
from yt.wrapper.schema import RowIterator


@yt.yt_dataclass
class Line:
    text: str


@yt.yt_dataclass
class Count:
    word: str
    count: int


@yt.yt_dataclass
class Place:
    line: str
    position: int


@yt.yt_dataclass
class Mention:
    word: str
    places: list[Place]


class Split(yt.TypedJob):
    def __call__(self, line: Line) -> Iterable[Count]:
        for word in line.text.split():
            yield Count(word, 1)


class Add(yt.TypedJob):
    def __call__(self, rows: RowIterator[Count]) -> Iterable[Count]:
        rows = list(rows)
        yield Count(rows[0].word, sum(row.count for row in rows))


class SplitInTwo(yt.TypedJob):
    def get_intermediate_stream_count(self):
        return 2

    def prepare_operation(self, context, preparer):
        preparer.input(0, type=Line).output(0, type=Count).output(1, type=Mention)

    def __call__(self, line):
        for position, word in enumerate(line.text.split()):
            yield yt.OutputRow(Count(word, 1), table_index=0)
            yield yt.OutputRow(Mention(word, [Place(line.text, position)]), table_index=1)


class Gather(yt.TypedJob):
    def prepare_operation(self, context, preparer):
        preparer.input(0, type=Count).input(1, type=Mention).output(0, type=Mention)

    def __call__(self, rows):
        rows = list(rows)
        mentions = [row for row in rows if isinstance(row, Mention)]
        assert len(rows) == 2 * len(mentions)
        yield Mention(rows[0].word, [place for row in mentions for place in row.places])
