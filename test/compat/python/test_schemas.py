import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
import yt.type_info as ti
from cypress_support import refused
from tables_support import read_bytes, read_yson, with_usable_format
from yt import yson
from yt.wrapper import JsonFormat, TablePath, YsonFormat
from yt.wrapper.schema import TableSchema


def column(name, type_, sort_order=None, **more):
    return {"name": name, "type": type_, **({"sort_order": sort_order} if sort_order else {}), **more}


def schema(*columns, **attributes):
    return yson.to_yson_type(list(columns), attributes=attributes)


@pytest.fixture
def client(client):
    return with_usable_format(client)


@pytest.fixture
def table(client, home):
    def create(table_schema, name="t"):
        client.create("table", f"{home}/{name}", attributes={"schema": table_schema})
        return f"{home}/{name}"

    return create


def write(client, path, rows):
    """As YSON, which keeps every type, also without the bindings."""
    client.write_table(path, rows, format=YsonFormat(require_yson_bindings=False))


U = yson.YsonUint64

# Each type, a value that fits it, and one that does not.
TYPES = {
    "int8": (ti.Int8, -128, 128),
    "int16": (ti.Int16, 32767, -32769),
    "int32": (ti.Int32, -(2**31), 2**31),
    "int64": (ti.Int64, -(2**63), U(2**63)),
    "uint8": (ti.Uint8, U(255), 256),
    "uint16": (ti.Uint16, U(65535), -1),
    "uint32": (ti.Uint32, U(2**32 - 1), U(2**32)),
    "uint64": (ti.Uint64, U(2**64 - 1), -1),
    "float": (ti.Float, 1.5, 1e39),
    "double": (ti.Double, 1e308, 1),
    "bool": (ti.Bool, True, 1),
    "string": (ti.String, "text", 1),
    "utf8": (ti.Utf8, "кит", b"\xff"),
    "json": (ti.Json, '{"a": [1]}', "{a}"),
    "uuid": (ti.Uuid, "0123456789abcdef", "short"),
    "date": (ti.Date, U(49672), U(49673)),
    "datetime": (ti.Datetime, U(4291747199), U(4291747200)),
    "timestamp": (ti.Timestamp, U(4291747199999999), U(4291747200000000)),
    "interval": (ti.Interval, -4291747199999999, -4291747200000000),
    "date32": (ti.Date32, -53375809, 53375808),
    "datetime64": (ti.Datetime64, -4611669897600, 4611669811200),
    "timestamp64": (ti.Timestamp64, 4611669811199999999, 4611669811200000000),
    "interval64": (ti.Interval64, -9223339708800000000, 9223339708800000001),
    "null": (ti.Null, None, 0),
    "void": (ti.Void, None, ""),
    "optional": (ti.Optional[ti.Optional[ti.Int8]], [None], 1),
    "list": (ti.List[ti.Optional[ti.Yson]], [1, None, {"a": "b"}], {}),
    "struct": (ti.Struct["a" : ti.Int8, "b" : ti.Optional[ti.Utf8]], {"a": 1, "b": None}, {"a": 1000}),
    "tuple": (ti.Tuple[ti.Int8, ti.Utf8], [1, "a"], [1]),
    "variant": (ti.Variant[ti.Int8, ti.Utf8], [1, "a"], [2, "a"]),
    "named_variant": (ti.Variant["a" : ti.Int8, "b" : ti.Utf8], ["b", "x"], ["a", 300]),
    "dict": (ti.Dict[ti.Utf8, ti.Int8], [["a", 1]], [["a", 1000]]),
    "tagged": (ti.Tagged[ti.Int8, "age"], 1, 1000),
}


def test_every_type_takes_what_fits_and_nothing_else(client, table):
    table_schema = TableSchema()
    for name, (type_, _, _) in TYPES.items():
        table_schema.add_column(name, type_)
    path = table(table_schema)
    assert TableSchema.from_yson_type(client.get(f"{path}/@schema")) == table_schema
    good = {name: value for name, (_, value, _) in TYPES.items()}
    write(client, path, [good])
    for name, (_, _, bad) in TYPES.items():
        with refused(307, f'row 1, column "{name}"'):
            write(client, path, [good, {**good, name: bad}])
    assert read_yson(client, path) == [good]


def test_decimals_are_checked_and_sort_as_numbers(client, table):
    path = table(TableSchema().add_column("d", ti.Decimal(5, 2), sort_order="ascending"))
    text = JsonFormat(attributes={"decimal_mode": "text"})
    numbers = ["-inf", "-10.50", "0.00", "2.25", "10.00", "inf", "nan"]
    client.write_table(path, [{"d": number} for number in numbers], format=text)
    assert [row["d"] for row in client.read_table(path, format=text)] == numbers
    stored = yson.get_bytes(read_yson(client, f"{path}[#1]")[0]["d"])
    assert Decimal(int.from_bytes(stored, "big") - 2**31) / 100 == Decimal("-10.5")
    with refused(307, "too many digits"):
        write(client, path, [{"d": (2**31 + 10**5).to_bytes(4, "big")}])


def test_legacy_and_v3_spellings_agree(client, table):
    path = table(
        [
            column("a", "boolean", required=True),
            {"name": "b", "type_v3": {"type_name": "list", "item": "int8"}},
        ]
    )
    a, b = client.get(f"{path}/@schema")
    assert (a["type_v3"], b["type"], b["required"]) == ("bool", "any", True)
    with refused(314, 'column "a"'):
        table([column("a", "json", "ascending")], "invalid")


def test_strict_and_required(client, table):
    columns = [column("a", "int64", required=True), column("b", "string")]
    strict, loose = table(columns), table(schema(*columns, strict=False), "loose")
    with refused(307, 'column "c"'):
        client.write_table(strict, [{"a": 1, "c": 2}])
    with refused(307, "required"):
        client.write_table(loose, [{"b": "x"}])
    client.write_table(loose, [{"c": 2, "a": 1}])
    assert list(client.read_table(loose)) == [{"a": 1, "b": None, "c": 2}]


def test_descending_unique_keys_with_nan(client, table):
    path = table(schema(column("k", "double", "descending"), unique_keys=True))
    write(client, path, [{"k": key} for key in [float("nan"), float("inf"), 0.0]])
    for key, code in [(-0.0, 306), (1.0, 301)]:
        with refused(code):
            write(client, TablePath(path, append=True), [{"k": key}])
    with refused(306, "row 1"):
        write(client, path, [{"k": float("nan")}] * 2)
    write(client, TablePath(path, append=True), [{"k": None}])
    assert read_yson(client, f"{path}[%inf:]") == [{"k": float("inf")}, {"k": 0.0}, {"k": None}]


def test_computed_columns(client, table):
    path = table(
        [
            column("hash", "uint64", "ascending", expression="farm_hash(id)"),
            column("id", "uint32", "ascending"),
            column("name", "utf8"),
            column("label", "string", expression="concat(lower(name), numeric_to_string(912 / int64(id)))"),
        ]
    )
    client.write_table(path, [{"id": 456, "name": "Whale", "label": "replaced"}])
    row = {"hash": 2044001940267648219, "id": 456, "name": "Whale", "label": "whale2"}
    assert list(client.read_table(f"{path}[(2044001940267648219u, 456)]")) == [row]
    with refused(text='row 0, column "label": division by zero'):
        client.write_table(path, [{"id": 0}])


def test_old_rows_stay_readable_after_an_alter(client, table):
    def point(*members):
        return {"name": "p", "type_v3": {"type_name": "struct", "members": list(members)}}

    x, y = {"name": "x", "type": "int8"}, {"name": "y", "type": {"type_name": "optional", "item": "utf8"}}
    path = table([column("k", "int8", "ascending", required=True), column("v", "utf8"), point(x)])
    client.write_table(path, [{"k": 1, "v": "old", "p": {"x": 1}}])
    with refused(316, 'column "v" cannot be removed'):
        client.alter_table(path, schema=[column("k", "int8", "ascending"), point(x)])
    key = [column("k", "int64", "ascending"), column("k2", "string", "descending")]
    client.alter_table(path, schema=[*key, column("new", "double"), column("v", "any"), point(x, y)])
    new = {"k": 1000, "k2": "a", "new": 0.5, "v": [1], "p": {"x": 2, "y": "b"}}
    client.write_table(TablePath(path, append=True), [new])

    old = {"k": 1, "k2": None, "new": None, "v": "old", "p": {"x": 1, "y": None}}
    assert list(client.read_table(path)) == read_yson(client, path) == [old, new]
    assert list(client.read_table(f"{path}[(1, #)]", format="json")) == [old]

    def raw(selector, format):
        return read_bytes(client, path + selector, format)

    assert raw("{k,k2,v}[#0]", "dsv") == b"k=1\tv=old\n"
    assert raw("{k,k2}", "<missing_value_mode=print_sentinel>schemaful_dsv") == b"1\t\n1000\ta\n"
    assert json.loads(raw("[#0]", "web_json"))["rows"][0]["v"]["$value"] == "old"
    optional = "{name=new; wire_type=variant8; children=[{wire_type=nothing}; {wire_type=double}]}"
    fields = f"[{optional}; {{name=k; wire_type=int64}}]"
    skiff = f"<table_skiff_schemas=[{{wire_type=tuple; children={fields}}}]>skiff"
    assert raw("{k,new}[#0]", skiff) == bytes(3) + (1).to_bytes(8, "little")
    client.run_sort(path, path + "_sorted", sort_by=["new"])
    assert list(client.read_table(path + "_sorted")) == [old, new]


def test_an_alter_is_transactional(client, table):
    before = [column("a", "int8")]
    after = [*before, column("b", "int8")]
    path = table(before)
    client.write_table(path, [{"a": 1}])

    def outside():
        return client.Transaction(transaction_id="0-0-0-0")

    with client.Transaction():
        client.write_table(TablePath(path, append=True), [{"a": 2}])
        with outside(), refused(402):
            client.alter_table(path, schema=after)
        client.alter_table(path, schema=after)
        client.write_table(TablePath(path, append=True), [{"a": 3, "b": 3}])
        with outside():
            assert list(client.read_table(path)) == [{"a": 1}]
    assert list(client.read_table(path)) == [{"a": 1, "b": None}, {"a": 2, "b": None}, {"a": 3, "b": 3}]
    with pytest.raises(KeyError), client.Transaction():
        client.alter_table(path, schema=[*after, column("c", "int8")])
        raise KeyError
    assert len(client.get(f"{path}/@schema")) == 2


def test_an_empty_weak_table_takes_a_schema(client, home):
    path = f"{home}/t"
    client.create("table", path)
    assert client.get(f"{path}/@schema_mode") == "weak"
    client.alter_table(path, schema=[column("a", "int8", "ascending", required=True)])
    assert (client.get(f"{path}/@schema_mode"), client.get(f"{path}/@sorted_by")) == ("strong", ["a"])
    with refused(text="unique_keys"):
        client.alter_table(path, dynamic=True)


@pytest.mark.once
def test_the_yt_command(proxy, home):
    def yt(*args, stdin=""):
        return subprocess.run(
            [Path(sys.executable).with_name("yt"), *args], input=stdin, text=True, capture_output=True
        )

    path = f"{home}/t"
    columns = "{name=part_index; type=int8; sort_order=ascending}; {name=data; type=utf8}"
    rows = '{"part_index": 0, "data": "ab"} {"part_index": 1, "data": "c"}'
    assert yt("write-table", f"<schema=[{columns}]>{path}", "--format", "json", stdin=rows).returncode == 0
    bad = yt("write-table", f"<append=%true>{path}", "--format", "json", stdin='{"part_index": 128}')
    assert "expected int8" in bad.stderr
    assert yt("alter-table", path, "--schema", f"[{columns}; {{name=more; type=date}}]").returncode == 0
    assert (
        yt("read-table", path + "{data,more}[1:]", "--format", "json").stdout == '{"data":"c","more":null}\n'
    )
    assert yt("read-blob-table", path, "--part-size", "2").stdout == "abc"
    assert "column_data_weights" in yt("get-table-columnar-statistics", "--path", path).stdout
