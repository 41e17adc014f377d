"""Typed rows, which travel as Skiff."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest
import yt.type_info as ti
import yt.wrapper as yt
from yt.wrapper.schema import TableSchema

pytestmark = pytest.mark.needs_yson


@pytest.fixture
def typed():
    return importlib.import_module("skiff_rows")


def test_every_type_round_trips(client, home, typed):
    rows = [typed.everything(), typed.everything(any=None, maybe=None, numbers=[], points=None, by_name={})]
    client.write_table_structured(f"{home}/t", typed.Everything, rows)
    assert list(client.read_table_structured(f"{home}/t", typed.Everything)) == rows

    plain = next(iter(client.read_table(f"{home}/t{{point,points,pair,by_name,u64}}")))
    assert plain["point"] == {"x": 1, "label": "a"}
    assert plain["points"] == [{"x": 2, "label": None}]
    assert plain["pair"] == [3, "b"]
    assert plain["by_name"][0] == ["__proto__", [{"x": 4, "label": "c"}]]
    assert plain["u64"] == 2**64 - 1


def test_other_columns_hold_named_structs(client, home, typed):
    schema = TableSchema(strict=False).add_column("x", ti.Int64).add_column("s", ti.Struct["a" : ti.Int64])
    client.create("table", f"{home}/t", attributes={"schema": schema})
    client.write_table(f"{home}/t", [{"x": 1, "s": {"a": 2}, "free": [3]}])
    rows = list(client.read_table_structured(f"{home}/t", typed.Open))
    assert (rows[0].x, rows[0].rest["s"], rows[0].rest["free"]) == (1, {"a": 2}, [3])
    client.write_table_structured(yt.TablePath(f"{home}/t", append=True), typed.Open, rows)
    assert list(client.read_table(f"{home}/t")) == [{"x": 1, "s": {"a": 2}, "free": [3]}] * 2


def test_rows_know_their_indexes(client, home, typed):
    client.write_table_structured(f"{home}/t", typed.Point, [typed.Point(i, None) for i in range(10)])
    rows = client.read_table_structured(f"{home}/t[#1:#3,#7:#9]", typed.Point).with_context()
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


def test_a_typed_job_sees_tables_groups_and_row_indexes(client, home):
    subprocess.run([sys.executable, Path(__file__).with_name("skiff_job.py"), home], check=True)
    assert list(client.read_table(f"{home}/reports")) == [
        {"name": "Ишмаэль", "pages": ["a", "b", "c"], "visit_rows": [0, 1]},
        {"name": "Pip", "pages": ["d"], "visit_rows": [2]},
    ]
    assert list(client.read_table(f"{home}/idle")) == [{"id": 2, "name": "Ahab"}]
