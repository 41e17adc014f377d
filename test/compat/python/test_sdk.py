"""What the TypeScript SDK writes, Python reads alike, and the other way round, for every type."""

import datetime as dt
import subprocess
import uuid
from pathlib import Path
from typing import Optional

import pytest
import yt.type_info as ti
from yt import yson
from yt.wrapper import YsonFormat, schema, yt_dataclass

pytestmark = pytest.mark.needs_yson

MOMENT = 1586966302
UUID = uuid.UUID("00112233-4455-6677-8899-aabbccddeeff")

# For each column its type and two values, as tables store them. sdk_rows.js has them as the SDK sees them.
COLUMNS = {
    "int8": (ti.Int8, -128, 127),
    "int16": (ti.Int16, -32768, 32767),
    "int32": (ti.Int32, -(2**31), 2**31 - 1),
    "int64": (ti.Int64, -(2**63), 2**63 - 1),
    "uint8": (ti.Uint8, 0, 255),
    "uint16": (ti.Uint16, 0, 65535),
    "uint32": (ti.Uint32, 0, 2**32 - 1),
    "uint64": (ti.Uint64, 0, 2**64 - 1),
    "double": (ti.Double, 1.0, float("-inf")),
    "boolean": (ti.Bool, True, False),
    "utf8": (ti.Utf8, "кит 🐋".encode(), b""),
    "binary": (ti.String, b"\x00\xff", b""),
    "date": (ti.Date, 18367, 0),
    "datetime": (ti.Datetime, MOMENT, 0),
    "timestamp": (ti.Timestamp, 1586966302504185, 0),
    "interval": (ti.Interval, -1, 86_400_000_000),
    "optional": (ti.Optional[ti.Utf8], b"x", None),
    "items": (ti.List[ti.Optional[ti.Int64]], [1, None], []),
    "struct": (
        ti.Struct["name" : ti.Utf8, "age" : ti.Optional[ti.Int64]],
        {b"name": b"Ahab", b"age": 58},
        {b"name": b"", b"age": None},
    ),
    "pair": (ti.Tuple[ti.Int64, ti.Utf8], [1, b"a"], [-1, b""]),
    "mapping": (ti.Dict[ti.Utf8, ti.Double], [[b"a", 0.5]], []),
    "int": (ti.Int64, -(2**53) + 1, 2**32),
    "uint": (ti.Uint64, 2**53 - 1, 2**31),
    "float": (ti.Float, 0.5, -2.0),
    "string": (ti.String, "é".encode(), b""),
    "json": (ti.Json, b'{"a":1}', b"null"),
    "uuid": (ti.Uuid, UUID.bytes_le, bytes(16)),
    "date32": (ti.Date32, (dt.date(1851, 10, 18) - dt.date(1970, 1, 1)).days, 0),
    "datetime64": (ti.Datetime64, -1, MOMENT),
    "timestamp64": (ti.Timestamp64, -1, 1),
    "interval64": (ti.Interval64, -(2**62), 0),
    "decimal": (ti.Decimal(5, 2), *((n + 2**31).to_bytes(4, "big") for n in (-32078, 2**31 - 2))),
    "wide_decimal": (
        ti.Decimal(35, 9),
        *((n + 2**127).to_bytes(16, "big") for n in (12345678901234567890123456123456789, -1)),
    ),
    "yson": (ti.Optional[ti.Yson], {b"a": [1, yson.YsonUint64(2), 3.0, None]}, None),
    "null": (ti.Null, None, None),
    "void": (ti.Void, None, None),
    "twice": (ti.Optional[ti.Optional[ti.Int64]], [None], [1]),
    "named": (ti.Variant["a" : ti.Int64, "b" : ti.Utf8], [b"a", 1], [b"b", b"x"]),
    "indexed": (ti.Variant[ti.Int64, ti.Utf8], [0, 1], [1, b"x"]),
    "tagged": (ti.Tagged[ti.Utf8, "image/svg"], b"<svg/>", b""),
}
ROWS = [{name.encode(): column[i] for name, column in COLUMNS.items()} for i in (1, 2)]
SCHEMA = schema.TableSchema([schema.ColumnSchema(name, column[0]) for name, column in COLUMNS.items()])


@pytest.fixture
def typed_rows():
    """Declared here, as yt_dataclass fails without the bindings."""

    @yt_dataclass
    class Person:
        name: str
        age: Optional[int]

    @yt_dataclass
    class Row:
        int8: schema.Int8
        int16: schema.Int16
        int32: schema.Int32
        int64: int
        uint8: schema.Uint8
        uint16: schema.Uint16
        uint32: schema.Uint32
        uint64: schema.Uint64
        double: float
        boolean: bool
        utf8: str
        binary: bytes
        date: dt.date
        datetime: schema.Datetime
        timestamp: schema.Timestamp
        interval: dt.timedelta
        optional: Optional[str]
        items: list[Optional[int]]
        struct: Person
        pair: tuple[int, str]
        mapping: dict[str, float]

    def typed_row(i, **rest):
        stored = {name: COLUMNS[name][i] for name in Row.__dataclass_fields__}
        return Row(**{**stored, "utf8": stored["utf8"].decode(), **rest})

    return [
        typed_row(
            1,
            date=dt.date(2020, 4, 15),
            interval=dt.timedelta(microseconds=-1),
            optional="x",
            struct=Person("Ahab", 58),
            pair=(1, "a"),
            mapping={"a": 0.5},
        ),
        typed_row(
            2,
            date=dt.date(1970, 1, 1),
            interval=dt.timedelta(days=1),
            struct=Person("", None),
            pair=(-1, ""),
            mapping={},
        ),
    ]


def sdk(*arguments):
    subprocess.run(["node", Path(__file__).with_name("sdk_rows.js"), *arguments], check=True)


def test_python_reads_every_type(client, home):
    sdk("write", "every", f"{home}/t")
    assert list(client.read_table(f"{home}/t", format=YsonFormat(encoding=None))) == ROWS
    assert schema.TableSchema.from_yson_type(client.get(f"{home}/t/@schema")) == SCHEMA


def test_sdk_reads_every_type(client, home):
    client.create("table", f"{home}/t", attributes={"schema": SCHEMA})
    client.write_table(f"{home}/t", ROWS, format=YsonFormat(encoding=None))
    sdk("check", "every", f"{home}/t")


def test_dataclass_reads_typed_rows(client, home, typed_rows):
    sdk("write", "dataclass", f"{home}/t")
    assert list(client.read_table_structured(f"{home}/t", type(typed_rows[0]))) == typed_rows


def test_sdk_reads_dataclasses(client, home, typed_rows):
    client.write_table_structured(f"{home}/t", type(typed_rows[0]), typed_rows)
    sdk("check", "dataclass", f"{home}/t")
