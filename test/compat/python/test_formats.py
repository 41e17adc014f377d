"""Every format through the Python client and the `yt` command."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import pytest
import yt.type_info as ti
import yt.wrapper as yt
from cypress_support import refused
from format_jobs import join_values
from yt import yson
from yt.wrapper.driver import make_request
from yt.wrapper.schema import TableSchema

AWKWARD = {"__proto__": "tab\tnew\nline\\", "ключ": "значение", "a=b": "$value"}


def yson_format(**options):
    return yt.YsonFormat(require_yson_bindings=False, attributes=options)


def write_raw(client, path, data, format):
    client.write_table(path, data, format=format, raw=True)


def read_raw(client, path, format, **options):
    return client.read_table(path, format=format, raw=True, **options).read()


def read_json(client, path, format="<encode_utf8=%false>json"):
    return [json.loads(line) for line in read_raw(client, path, format).splitlines()]


def create(client, path, **columns):
    schema = TableSchema()
    for name, column_type in columns.items():
        schema.add_column(name, column_type)
    client.create("table", path, attributes={"schema": schema})
    return path


@pytest.mark.parametrize(
    "format",
    [
        yson_format,
        lambda: yson_format(format="text"),
        lambda: yson_format(format="pretty"),
        yt.JsonFormat,
        lambda: yt.JsonFormat(encode_utf8=False),
        yt.DsvFormat,
        lambda: yt.SchemafulDsvFormat(columns=list(AWKWARD)),
    ],
)
def test_awkward_names_and_values_survive(client, home, format):
    client.write_table(f"{home}/t", [AWKWARD], format=format())
    assert list(client.read_table(f"{home}/t", format=format())) == [AWKWARD]
    assert read_json(client, f"{home}/t") == [AWKWARD]


def test_json_keeps_all_64_bits(client, home):
    row = {"least": -(2**63), "most": 2**64 - 1, "real": 1.0, "nested": {"list": [None, True]}}
    client.write_table(f"{home}/t", [row], format="json")
    assert list(client.read_table(f"{home}/t", format="json")) == [row]
    text = read_raw(client, f"{home}/t{{most,real}}", yson_format(format="text"))
    assert text.strip() == b'{"most"=18446744073709551615u;"real"=1.;};'


@pytest.mark.parametrize("lenval", [False, True])
def test_yamr(client, home, lenval):
    format = yt.YamrFormat(has_subkey=True, lenval=lenval)
    records = [yt.Record("ключ", "s", "a\tb"), yt.Record("k", "", "")]
    client.write_table(f"{home}/t", records, format=format)
    assert list(client.read_table(f"{home}/t", format=format)) == records
    assert read_json(client, f"{home}/t")[0] == {"key": "ключ", "subkey": "s", "value": "a\tb"}


def test_yamred_dsv(client, home):
    format = yt.YamredDsvFormat(key_column_names=["a", "b"], subkey_column_names=["c"], has_subkey=True)
    records = [yt.Record("1 2", "3", "d=4\te=5")]
    client.write_table(f"{home}/t", records, format=format)
    assert read_json(client, f"{home}/t") == [{"a": "1", "b": "2", "c": "3", "d": "4", "e": "5"}]
    assert list(client.read_table(f"{home}/t", format=format)) == records


def test_type_conversions(client, home):
    path = create(client, f"{home}/t", n=ti.Int64, u=ti.Uint8, x=ti.Double, ok=ti.Bool, s=ti.String)
    line = b"n=-1\tu=2\tx=3\tok=true\ts=4\n"
    with pytest.raises(yt.YtError) as refusal:
        write_raw(client, path, line, "dsv")
    assert refusal.value.contains_code(307)
    write_raw(client, path, line, "<enable_string_to_all_conversion=%true>dsv")
    appended = yt.TablePath(path, append=True)
    write_raw(
        client, appended, b'{"n":-1,"u":2,"x":3,"ok":"true","s":4}', "<enable_type_conversion=%true>json"
    )
    assert read_json(client, path) == [{"n": -1, "u": 2, "x": 3.0, "ok": True, "s": "4"}] * 2
    with pytest.raises(yt.YtError, match='column "u": expected uint64, got int64'):
        write_raw(client, path, b'{"u":2}', "<enable_integral_type_conversion=%false>json")


def test_modes_of_typed_values(client, home):
    point = ti.Struct["x" : ti.Int64, "y" : ti.Optional[ti.Int64]]
    columns = dict(
        p=point, d=ti.Dict[ti.String, ti.Int64], price=ti.Decimal(5, 2), at=ti.Datetime, id=ti.Uuid
    )
    path = create(client, f"{home}/t", **columns, none=ti.Optional[ti.Int64])
    modes = "string_keyed_dict_mode=named;decimal_mode=text;time_mode=text;uuid_mode=text_yt"
    modes += ";skip_null_values=%true"
    row = {"p": {"x": 1}, "d": {"k": 2}, "price": "-3.14", "at": "1970-01-01T00:01:00Z", "id": "1-2-3-4"}
    write_raw(client, path, json.dumps(row).encode(), f"<{modes}>json")
    assert read_json(client, path, f"<{modes}>json") == [row]
    stored = read_raw(client, path, yson_format(complex_type_mode="positional"))
    assert list(yson.loads(stored, "list_fragment", encoding=None)) == [
        {
            b"p": [1, None],
            b"d": [[b"k", 2]],
            b"price": struct.pack(">I", 2**31 - 314),
            b"at": 60,
            b"id": struct.pack(">4I", 1, 2, 3, 4),
            b"none": None,
        }
    ]


@pytest.fixture
def raw_client(proxy):
    """To retry, the client parses rows itself; it cannot do that for protobuf or for malformed input."""
    return yt.YtClient(proxy, config={"write_retries": {"enable": False}, "read_retries": {"enable": False}})


def test_protobuf(raw_client, home):
    client = raw_client
    path = create(client, f"{home}/t", name=ti.Utf8, sizes=ti.List[ti.Int32])
    format = yt.create_format(
        "<tables=[{columns=[{name=name;field_number=1;proto_type=string};"
        "{name=sizes;field_number=2;proto_type=int32;repeated=%true;packed=%true}]}]>protobuf"
    )
    message = b"\x0a\x02\xd0\xaf\x12\x03\x01\xac\x02"
    stream = struct.pack("<I", len(message)) + message
    write_raw(client, path, stream, format)
    assert read_json(client, path) == [{"name": "Я", "sizes": [1, 300]}]
    assert read_raw(client, path, format) == stream


def test_web_json(raw_client, home):
    raw_client.write_table(f"{home}/t", [{"word": "кит"}], format="json")
    # The client has no class for this format.
    format = yson.to_yson_type("web_json", attributes={"value_format": "yql"})
    parameters = {"path": f"{home}/t", "output_format": format}
    page = json.loads(make_request("read_table", parameters, client=raw_client))
    word, type_index = page["rows"][0]["word"]
    assert (word, page["yql_type_registry"][int(type_index)]) == ("кит", ["DataType", "String"])


def test_several_ranges_carry_their_indexes(client, home):
    client.write_table(f"{home}/t", [{"n": n} for n in range(9)], format="json")
    format = yt.JsonFormat(control_attributes_mode="row_fields")
    control = {"enable_row_index": True, "enable_range_index": True}
    rows = client.read_table(f"{home}/t[#1:#3,#8]", format=format, control_attributes=control)
    assert [(row["n"], row["@range_index"], row["@row_index"]) for row in rows] == [
        (1, 0, 1),
        (2, 0, 2),
        (8, 1, 8),
    ]


def test_an_error_that_quotes_broken_utf8_is_understood(raw_client, home):
    with pytest.raises(yt.YtError, match="Malformed YSON at byte 5: expected") as refusal:
        write_raw(raw_client, f"{home}/t", b"{a=1;\xff\xfe}", yson_format())
    assert refusal.value.find_matching_error(predicate=lambda error: error.attributes.get("offset") == 5)


def test_a_compressed_row_over_the_limit_leaves_the_table_as_it_was(raw_client, home):
    path = f"{home}/t"
    write_raw(raw_client, path, b"a=kept\n", "dsv")
    data = b"a=1\na=" + b"x" * 2**23 + b"\n"
    with refused(308, f"{path}, row 1"):
        raw_client.write_table(path, data, format="dsv", raw=True, table_writer={"max_row_weight": 1024})
    assert read_json(raw_client, path) == [{"a": "kept"}]


MESSAGE = (
    "{columns=[{name=key;field_number=1;proto_type=string};{name=value;field_number=2;proto_type=string}]}"
)


@pytest.mark.once
@pytest.mark.parametrize(
    "format",
    [
        f"<tables=[{MESSAGE};{MESSAGE}]>protobuf",
        "<enable_table_index=%true;key_column_names=[key]>yamred_dsv",
        "json",
        "<enable_table_index=%true>dsv",
        "<enable_table_index=%true;columns=[key;value]>schemaful_dsv",
        "<enable_table_index=%true;lenval=%true>yamr",
    ],
)
def test_a_job_switches_tables(client, home, format):
    tables = [[{"key": "a", "value": "1"}], [{"key": "b", "value": "2"}]]
    for i, rows in enumerate(tables):
        client.write_table(f"{home}/in{i}", rows)
    client.run_map("cat", [f"{home}/in0", f"{home}/in1"], [f"{home}/out0", f"{home}/out1"], format=format)
    assert [read_json(client, f"{home}/out{i}") for i in range(2)] == tables


KEYED = [{"key": "a", "value": "1"}, {"key": "a", "value": ""}, {"key": "b", "value": "é"}]
TEXT_FORMATS = [
    yt.DsvFormat,
    lambda: yt.SchemafulDsvFormat(columns=["key", "value"]),
    yt.YamrFormat,
    lambda: yt.YamredDsvFormat(key_column_names=["key"]),
]


@pytest.fixture
def keyed(client, home):
    client.write_table(f"<sorted_by=[key]>{home}/keyed", KEYED, format="json")
    return f"{home}/keyed"


@pytest.mark.parametrize("format", TEXT_FORMATS)
@pytest.mark.parametrize("parallel", [False, True])
def test_formats_without_indexes_are_read_with_retries(client, home, keyed, format, parallel):
    rows = list(client.read_table(f"{keyed}[#1:]", format=format(), enable_read_parallel=parallel))
    client.write_table(f"{home}/copy", rows, format=format())
    assert read_json(client, f"{home}/copy") == KEYED[1:]


def test_several_ranges_of_dsv_are_read_without_retries(client, keyed):
    client.config["read_retries"]["enable"] = False
    assert list(client.read_table(f"{keyed}[b,#0]", format=yt.DsvFormat())) == [KEYED[2], KEYED[0]]


@pytest.mark.once
def test_a_function_reducer_groups_dsv_without_key_switches(client, home, keyed):
    client.run_reduce(join_values, keyed, f"{home}/out", reduce_by=["key"], format=yt.DsvFormat())
    assert read_json(client, f"{home}/out") == [{"key": "a", "value": "1+"}, {"key": "b", "value": "é"}]


@pytest.mark.once
def test_the_command_line(client, home):
    def run(*arguments, data=None):
        command = [Path(sys.executable).parent / "yt", *arguments]
        return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout

    path = create(client, f"{home}/t", key=ti.String, value=ti.String)
    run("write", path, "--format", "yamr", data="ключ\t1\n".encode())
    assert run("read", path, "--format", "dsv").decode() == "key=ключ\tvalue=1\n"
    assert run("read", path, "--format", "<columns=[value]>schemaful_dsv") == b"1\n"
    as_json = run("read", path, "--format", "<encode_utf8=%false>json")
    assert json.loads(as_json) == {"key": "ключ", "value": "1"}
