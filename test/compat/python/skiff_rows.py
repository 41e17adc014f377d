"""The row classes of test_skiff.py. They cannot be imported without ytsaurus-yson."""

import datetime
from typing import Dict, List, Optional, Tuple

from yt.wrapper import schema as ys
from yt.wrapper.schema import OtherColumns, yt_dataclass


@yt_dataclass
class Open:
    x: int
    rest: OtherColumns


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
