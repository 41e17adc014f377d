"""A typed reduce over two tables into two, with Skiff's table, key and row markers: skiff_job.py DIR."""

import sys
from typing import Iterable, List

import yt.wrapper as yt
from yt.wrapper.schema import OutputRow, RowIterator, Variant, yt_dataclass


@yt_dataclass
class User:
    id: int
    name: str


@yt_dataclass
class Visit:
    id: int
    pages: List[str]


@yt_dataclass
class Report:
    name: str
    pages: List[str]
    visit_rows: List[int]


class Join(yt.TypedJob):
    def __call__(self, rows: RowIterator[Variant[User, Visit]]) -> Iterable[OutputRow[Variant[Report, User]]]:
        user, report = None, Report("", [], [])
        for row, context in rows.with_context():
            if context.get_table_index() == 0:
                user, report.name = row, row.name
            else:
                report.pages += row.pages
                report.visit_rows.append(context.get_row_index())
        yield OutputRow(report, table_index=0) if report.pages else OutputRow(user, table_index=1)


if __name__ == "__main__":
    users, visits, reports, idle = (
        f"{sys.argv[1]}/{name}" for name in ["users", "visits", "reports", "idle"]
    )
    people = [User(1, "Ишмаэль"), User(2, "Ahab"), User(3, "Pip")]
    yt.write_table_structured(yt.TablePath(users, sorted_by=["id"]), User, people)
    seen = [Visit(1, ["a"]), Visit(1, ["b", "c"]), Visit(3, ["d"])]
    yt.write_table_structured(yt.TablePath(visits, sorted_by=["id"]), Visit, seen)
    yt.run_reduce(Join(), [users, visits], [reports, idle], reduce_by=["id"])
