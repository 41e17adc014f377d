"""Parquet and Arrow against pyarrow and the client's own upload and dump, and xlsx against openpyxl."""

import datetime as dt
import io
import json
import urllib.error
import urllib.parse
import urllib.request
import uuid
from decimal import Decimal
from pathlib import Path

import pytest

pytestmark = pytest.mark.needs_yson

VEGA = Path(__file__).parents[3] / "node_modules" / "vega-datasets" / "data"
NOON = dt.datetime(2024, 1, 31, 12, 0, 1)


@pytest.fixture
def pa():
    import pyarrow
    import pyarrow.feather
    import pyarrow.parquet

    return pyarrow


@pytest.fixture
def files(proxy):
    def call(command, body=None, **parameters):
        url = f"http://{proxy}/api/v4/{command}?{urllib.parse.urlencode(parameters)}"
        try:
            return urllib.request.urlopen(
                urllib.request.Request(url, body, method="PUT" if body else "GET")
            ).read()
        except urllib.error.HTTPError as error:
            raise ValueError(json.load(error)["message"]) from None

    class Files:
        def load(self, path, content, **options):
            return json.loads(call("import_table", content, path=path, **options))

        def export(self, path, file_format):
            return io.BytesIO(call("export_table", path=path, format=file_format))

    return Files()


def saved(write, table, **options):
    out = io.BytesIO()
    write(table, out, **options)
    return out.getvalue()


def every_type(pa):
    columns = {
        "int8": ([-128], pa.int8()),
        "uint16": ([65535], pa.uint16()),
        "int64": ([-(2**63)], pa.int64()),
        "uint64": ([2**64 - 1], pa.uint64()),
        "float": ([1.5], pa.float32()),
        "double": ([0.1], pa.float64()),
        "boolean": ([True], pa.bool_()),
        "text": (["é"], pa.string()),
        "bytes": ([b"\xff"], pa.binary()),
        "decimal": ([Decimal("-12.50")], pa.decimal128(20, 2)),
        "date": ([dt.date(1960, 1, 31)], pa.date32()),
        "timestamp": ([NOON.replace(microsecond=7)], pa.timestamp("us")),
        "list": ([[1, None]], pa.list_(pa.int32())),
        "struct": ([{"a": [1.5], "b": None}], pa.struct([("a", pa.list_(pa.float64())), ("b", pa.string())])),
        "map": ([[("k", 1)]], pa.map_(pa.string(), pa.int64())),
    }
    return pa.table({name: pa.array([*values, None] * 5, kind) for name, (values, kind) in columns.items()})


@pytest.mark.parametrize("source", ["parquet", "lz4", "zstd"])
def test_types_survive_files_of_pyarrow(pa, files, home, source):
    table = every_type(pa)
    if source == "parquet":
        files.load(f"{home}/t", saved(pa.parquet.write_table, table, row_group_size=3))
    else:
        files.load(f"{home}/t", saved(pa.feather.write_feather, table, compression=source, chunksize=3))
    arrow = pa.ipc.open_file(files.export(f"{home}/t", "arrow")).read_all()
    arrow.validate(full=True)
    for read in arrow, pa.parquet.read_table(files.export(f"{home}/t", "parquet")):
        assert read.schema.types == table.schema.types
        assert read.to_pylist() == table.to_pylist()


def test_large_compressed_batches(pa, files, home):
    table = pa.table({"n": range(100_000)})
    files.load(f"{home}/t", saved(pa.feather.write_feather, table, compression="lz4"))
    assert pa.ipc.open_file(files.export(f"{home}/t", "arrow")).read_all().equals(table)


def test_other_layouts_of_arrow(pa, files, home):
    long = "longer than twelve bytes"
    table = pa.table(
        {
            "dictionary": pa.array(["a", long]).dictionary_encode(),
            "large": pa.array(["a", long], pa.large_string()),
            "view": pa.array(["a", long], pa.string_view()),
            "pairs": pa.array([[1, 2], None], pa.list_(pa.int8(), 2)),
            "half": pa.array([1.5, None], pa.float32()).cast(pa.float16()),
            "nanoseconds": pa.array([NOON, None], pa.timestamp("ns", "UTC")),
            "clock": pa.array([dt.time(1, 2, 3, 500000), None], pa.time32("ms")),
            "nothing": pa.nulls(2),
        }
    )
    files.load(f"{home}/t", saved(pa.feather.write_feather, table))
    assert [list(row.values()) for row in json.load(files.export(f"{home}/t", "json"))] == [
        ["a", "a", "a", [1, 2], 1.5, "2024-01-31T12:00:01.000000Z", "01:02:03.5", None],
        [long, long, long, None, None, None, None, None],
    ]


def test_nothing_is_rounded_in_silence(pa, files, home):
    fine = pa.table({"t": pa.array([1001], pa.timestamp("ns"))})
    with pytest.raises(ValueError, match='row 1, column "t".*1001 nanoseconds'):
        files.load(f"{home}/t", saved(pa.feather.write_feather, fine))
    assert "utf8" in files.load(f"{home}/t", saved(pa.parquet.write_table, fine))["notes"][0]
    assert files.export(f"{home}/t", "csv").read() == b"t\n1970-01-01 00:00:00.000001001\n"
    zoned = pa.table({"t": pa.array([1001], pa.timestamp("ns", "UTC"))})
    assert "microsecond" in files.load(f"{home}/t", saved(pa.parquet.write_table, zoned))["notes"][0]
    with pytest.raises(ValueError, match="over 38 digits"):
        files.load(f"{home}/t", saved(pa.parquet.write_table, pa.table({"d": [Decimal("1" * 50)]})))


def test_types_in_metadata_do_not_outlive_their_columns(pa, files, home):
    files.load(f"{home}/t", b"a,b\n1,2024-01-31\n")
    table = pa.parquet.read_table(files.export(f"{home}/t", "parquet"))
    changed = table.set_column(0, "a", pa.array(["x"]))
    for write in pa.parquet.write_table, pa.feather.write_feather:
        assert [column["type"] for column in files.load(f"{home}/u", saved(write, changed))["columns"]] == [
            "utf8",
            "date",
        ]


def test_a_broken_row_group_is_named(pa, client, files, home):
    content = bytearray(saved(pa.parquet.write_table, pa.table({"a": range(3000)}), row_group_size=1000))
    start = pa.parquet.read_metadata(io.BytesIO(content)).row_group(1).column(0).data_page_offset
    content[start : start + 20] = b"\xff" * 20
    with pytest.raises(ValueError, match="row group 2 of 3"):
        files.load(f"{home}/t", bytes(content))
    assert not client.exists(f"{home}/t")


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_the_checksums_of_pages_are_checked(pa, files, home, version):
    table = pa.table({"a": range(3000), "b": [{"c": ["x" * 2000]}] * 3000})
    options = {"row_group_size": 1000, "data_page_size": 1000, "write_batch_size": 100, "compression": "none"}
    content = saved(
        pa.parquet.write_table,
        table,
        write_page_checksum=True,
        use_dictionary=["b.c.list.element"],
        data_page_version=version,
        **options,
    )
    assert files.load(f"{home}/t", content)["row_count"] == 3000
    for old, new, column in [
        ((1900).to_bytes(8, "little") + b"\x6d", b"\x01" * 9, "a"),
        (b"x" * 2000, b"y" * 2000, "b"),
    ]:
        start = pa.parquet.read_metadata(io.BytesIO(content)).row_group(1).column(0).data_page_offset
        with pytest.raises(ValueError, match=f'row group 2 of 3, column "{column}.*checksum'):
            files.load(f"{home}/t", content[:start] + content[start:].replace(old, new, 1))


def test_parquet_keeps_names_and_tells_the_unit_of_durations(pa, files, home):
    arrays = [pa.array([{"x": [1]}]), pa.array([5], pa.duration("ms")), pa.array([1]), pa.array([2])]
    reply = files.load(f"{home}/t", saved(pa.parquet.write_table, pa.table(arrays, ["a", "A", "a", ""])))
    assert [column["name"] for column in reply["columns"]] == ["a", "A", "a_2", "column_4"]
    assert reply["notes"][0] == 'Column "A": its durations are read as counts of milliseconds'
    assert files.load(f"{home}/u", files.export(f"{home}/t", "parquet").read())["schema"] == reply["schema"]


def test_a_public_csv_has_the_types_that_pyarrow_gives_it(pa, client, files, home):
    import pyarrow.csv

    source = VEGA / "seattle-weather.csv"
    expected = pyarrow.csv.read_csv(source)
    files.load(f"{home}/t", source.read_bytes())
    assert pa.parquet.read_table(files.export(f"{home}/t", "parquet")).equals(expected)
    assert (
        pa.ipc.open_stream(client.read_table(f"{home}/t", format="arrow", raw=True).read())
        .read_all()
        .equals(expected)
    )
    assert pyarrow.csv.read_csv(files.export(f"{home}/t", "csv")).equals(expected)


@pytest.mark.parametrize("is_parallel", [False, True])
def test_upload_parquet_and_dump_parquet(pa, client, home, tmp_path, is_parallel):
    table = pa.table(
        {"n": range(5000), "x": [0.5, None] * 2500, "b": [b"\xff", b""] * 2500, "ok": [True, None] * 2500}
    )
    pa.parquet.write_table(table, tmp_path / "in.parquet")
    client.config["upload_table_options"]["write_arrow_batch_size"] = 700
    client.config["write_retries"]["chunk_size"] = 30_000
    client.config["read_parallel"].update(enable=is_parallel, data_size_per_thread=20_000)
    client.upload_parquet(f"{home}/t", str(tmp_path / "in.parquet"))
    client.dump_parquet(f"{home}/t", output_path=str(tmp_path / "out.parquet"))
    assert pa.parquet.read_table(tmp_path / "out.parquet").equals(table)


def test_upload_parquet_of_every_type(pa, client, files, home, tmp_path):
    table = every_type(pa)
    pa.parquet.write_table(table, tmp_path / "in.parquet")
    client.upload_parquet(f"{home}/t", str(tmp_path / "in.parquet"))
    # The client declares text as bytes, and dates and times as their counts.
    assert pa.ipc.open_file(files.export(f"{home}/t", "arrow")).read_all().cast(table.schema).equals(table)
    client.dump_parquet(f"{home}/t", output_path=str(tmp_path / "out.parquet"))
    assert pa.parquet.read_table(tmp_path / "out.parquet").num_rows == table.num_rows


def test_uuids_keep_their_digits(pa, files, home):
    value = uuid.UUID("00112233-4455-6677-8899-aabbccddeeff")
    files.load(f"{home}/t", f"u\n{value}\n".encode(), **{"types[u]": "uuid"})
    assert pa.parquet.read_table(files.export(f"{home}/t", "parquet")).to_pylist() == [{"u": value}]


def test_workbooks_of_openpyxl(files, home):
    import openpyxl

    rows = [
        ("n", "text", "at", "ok", "long"),
        (1.5, "007", NOON, True, "12345678901234567"),
        (-2, "é <&>", None, False, None),
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["B4"] = "=1+1"
    book.active["B4"].data_type = "s"
    files.load(f"{home}/t", saved(openpyxl.Workbook.save, book), **{"types[long]": "int64"})
    sheet = openpyxl.load_workbook(files.export(f"{home}/t", "xlsx")).active
    assert list(sheet.values) == [*rows, (None, "=1+1", None, None, None)]
    assert (sheet["B4"].data_type, sheet["B4"].quotePrefix) == ("s", True)
