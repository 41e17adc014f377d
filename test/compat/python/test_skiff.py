"""Typed rows, which travel as Skiff."""

import datetime
from typing import Dict, List, Optional, Tuple

import pytest
import yt.type_info as ti
import yt.wrapper as yt
from yt.wrapper import schema as ys
from yt.wrapper.schema import OtherColumns, TableSchema, yt_dataclass

pytestmark = pytest.mark.needs_yson


@yt_dataclass
class Point:
    x: int
    label: Optional[str]


@yt_dataclass
class Everything:
    i8: ys.Int8
    i16: ys.Int16
    i32: ys.Int32
    i64: int
    u8: ys.Uint8
    u16: ys.Uint16
    u32: ys.Uint32
    u64: ys.Uint64
    real: float
    flag: bool
    text: str
    data: bytes
    any: Optional[ys.YsonBytes]
    date: ys.Date
    seconds: ys.Datetime
    micros: ys.Timestamp
    interval: ys.Interval
    day: datetime.date
    moment: datetime.datetime
    span: datetime.timedelta
    maybe: Optional[int]
    numbers: List[Optional[int]]
    point: Point
    points: Optional[List[Point]]
    pair: Tuple[int, str]
    by_name: Dict[str, List[Point]]


def everything(**changes):
    values = dict(
        i8=-128, i16=-32768, i32=-(2**31), i64=-(2**63), u8=255, u16=65535, u32=2**32 - 1, u64=2**64 - 1,
        real=-0.5, flag=True, text="привет", data=b"\x00\xff", any=b"[#;]", date=19753, seconds=1706702400,
        micros=1706702400000001, interval=-5, day=datetime.date(2024, 1, 31),
        moment=datetime.datetime(2024, 1, 31, 12, 0, 0, 7, tzinfo=datetime.timezone.utc),
        span=datetime.timedelta(days=1, microseconds=3), maybe=7, numbers=[1, None], point=Point(1, "a"),
        points=[Point(2, None)], pair=(3, "b"), by_name={"__proto__": [Point(4, "c")], "ключ": []},
    )  # fmt: skip
    return Everything(**{**values, **changes})


def test_every_type_round_trips(client, home):
    rows = [everything(), everything(any=None, maybe=None, numbers=[], points=None, by_name={})]
    client.write_table_structured(f"{home}/t", Everything, rows)
    assert list(client.read_table_structured(f"{home}/t", Everything)) == rows

    plain = next(iter(client.read_table(f"{home}/t{{point,points,pair,by_name,u64}}")))
    assert plain["point"] == {"x": 1, "label": "a"}
    assert plain["points"] == [{"x": 2, "label": None}]
    assert plain["pair"] == [3, "b"]
    assert plain["by_name"][0] == ["__proto__", [{"x": 4, "label": "c"}]]
    assert plain["u64"] == 2**64 - 1


@yt_dataclass
class Open:
    x: int
    rest: OtherColumns


def test_other_columns_hold_named_structs(client, home):
    schema = TableSchema(strict=False).add_column("x", ti.Int64).add_column("s", ti.Struct["a" : ti.Int64])
    client.create("table", f"{home}/t", attributes={"schema": schema})
    client.write_table(f"{home}/t", [{"x": 1, "s": {"a": 2}, "free": [3]}])
    rows = list(client.read_table_structured(f"{home}/t", Open))
    assert (rows[0].x, rows[0].rest["s"], rows[0].rest["free"]) == (1, {"a": 2}, [3])
    client.write_table_structured(yt.TablePath(f"{home}/t", append=True), Open, rows)
    assert list(client.read_table(f"{home}/t")) == [{"x": 1, "s": {"a": 2}, "free": [3]}] * 2


def test_rows_know_their_indexes(client, home):
    client.write_table_structured(f"{home}/t", Point, [Point(i, None) for i in range(10)])
    rows = client.read_table_structured(f"{home}/t[#1:#3,#7:#9]", Point).with_context()
    seen = [(row.x, context.get_row_index(), context.get_range_index()) for row, context in rows]
    assert seen == [(1, 1, 0), (2, 2, 0), (7, 7, 1), (8, 8, 1)]


def test_untyped_skiff_with_sparse_columns(client, home):
    sparse = [{"name": "b", "wire_type": "string32"}, {"name": "c", "wire_type": "double"}]
    children = [
        {"name": "a", "wire_type": "int64"},
        {"name": "$sparse_columns", "wire_type": "repeated_variant16", "children": sparse},
        {"name": "$other_columns", "wire_type": "yson32"},
    ]
    skiff = yt.SkiffFormat(schemas=[{"wire_type": "tuple", "children": children}])
    rows = [{"a": 1, "c": 0.5}, {"a": 2, "b": "x", "d": {"e": 1}}]
    client.write_table(f"{home}/in", rows)
    records = list(client.read_table(f"{home}/in", format=skiff))
    assert [(record["a"], record["b"], record["c"]) for record in records] == [(1, None, 0.5), (2, "x", None)]
    client.write_table(f"{home}/out", records, format=skiff)
    assert list(client.read_table(f"{home}/out")) == rows
