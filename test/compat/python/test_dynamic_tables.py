"""Sorted and ordered dynamic tables through the official client."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yt.wrapper as yt
from tables_support import with_usable_format
from yt.wrapper.errors import YtTabletNotMounted, YtTabletTransactionLockConflict

KEY = {"name": "id", "type": "int64", "sort_order": "ascending"}
ACCOUNTS = [
    KEY,
    {"name": "owner", "type": "string"},
    {"name": "balance", "type": "int64", "aggregate": "sum"},
]


@pytest.fixture
def client(client):
    return with_usable_format(client)


@pytest.fixture
def table(client, home):
    def make(schema, rows=(), name="t", **attributes):
        path = f"{home}/{name}"
        client.create("table", path, attributes={"dynamic": True, "schema": schema, **attributes})
        client.mount_table(path, sync=True)
        if rows:
            client.insert_rows(path, rows)
        return path

    return make


def accounts(count):
    return [{"id": i, "owner": f"u{i % 3}", "balance": 10 * i} for i in range(count)]


def ids(*values):
    return [{"id": value} for value in values]


def test_writes_and_lookups(client, table):
    path = table(ACCOUNTS, accounts(4))
    client.insert_rows(path, [{"id": 0, "balance": 1}])
    client.insert_rows(path, [{"id": 1, "balance": 1}], update=True)
    client.insert_rows(path, [{"id": 2, "balance": 1}], update=True, aggregate=True)
    client.delete_rows(path, ids(3))
    assert list(client.lookup_rows(path, ids(2, 3, 1, 0))) == [
        {"id": 2, "owner": "u2", "balance": 21},
        {"id": 1, "owner": "u1", "balance": 1},
        {"id": 0, "owner": None, "balance": 1},
    ]


@pytest.mark.needs_yson
def test_missing_rows(client, table):
    """The client's JSON reader fails on a null row."""
    path = table(ACCOUNTS, accounts(2))
    found = client.lookup_rows(path, ids(3, 1), column_names=["owner"], keep_missing_rows=True)
    assert [row or None for row in found] == [None, {"owner": "u1"}]


def test_select(client, table):
    path = table(ACCOUNTS, accounts(100))
    owners = [
        {"name": "owner", "type": "string", "sort_order": "ascending"},
        {"name": "city", "type": "string"},
    ]
    cities = table(owners, [{"owner": "u1", "city": "Oslo"}], name="cities")
    statistics = {}
    rows = client.select_rows(
        f"city, sum(balance) as total from [{path}] left join [{cities}] using owner"
        " where id between {from} and 13 group by city order by total desc limit 5",
        placeholder_values={"from": 10},
        response_parameters=statistics,
    )
    assert list(rows) == [{"city": "Oslo", "total": 230}, {"city": None, "total": 230}]
    assert (statistics["rows_read"], statistics["rows_written"]) == (5, 2)
    with pytest.raises(yt.YtError, match="excessive output"):
        list(client.select_rows(f"* from [{path}]", output_row_limit=3))
    with pytest.raises(yt.YtError, match="position 4"):
        list(client.select_rows(f"id, nobody from [{path}]"))
    (plan,) = client.explain_query(f"* from [{path}] where id in (1, 5)")
    assert plan["query"]["range_count"] == 2


@pytest.mark.once
def test_transactions_and_conflicts(client, proxy, table):
    path = table(ACCOUNTS, accounts(3))
    other = with_usable_format(yt.YtClient(proxy))

    def balances(reader, **options):
        return [row["balance"] for row in reader.select_rows(f"balance from [{path}]", **options)]

    before = client.generate_timestamp()
    with client.Transaction(type="tablet"):
        client.insert_rows(path, [{"id": 0, "balance": 5}])
        client.delete_rows(path, ids(1))
        other.insert_rows(path, [{"id": 2, "balance": 7}])
        assert balances(client) == [0, 10, 20]
        assert [row["balance"] for row in client.lookup_rows(path, ids(2))] == [20]
        assert balances(other) == [0, 10, 7]
    assert balances(client) == [5, 7]
    assert balances(client, timestamp=before) == [0, 10, 20]

    with pytest.raises(YtTabletTransactionLockConflict), client.Transaction(type="tablet"):
        client.insert_rows(path, [{"id": 0, "balance": -1}, {"id": 9, "balance": -1}])
        other.insert_rows(path, [{"id": 0, "balance": 6}])
    with pytest.raises(ZeroDivisionError), client.Transaction(type="tablet"):
        client.delete_rows(path, ids(0))
        raise ZeroDivisionError
    assert balances(client) == [6, 7]


@pytest.mark.once
def test_states_and_reshard(client, table):
    client.config["dynamic_table_retries"]["enable"] = False
    path = table(ACCOUNTS, accounts(30))
    client.freeze_table(path, sync=True)
    assert len(list(client.lookup_rows(path, ids(1)))) == 1
    with pytest.raises(yt.YtError):
        client.insert_rows(path, ids(1))
    client.unfreeze_table(path, sync=True)
    client.remount_table(path)
    client.unmount_table(path, sync=True)
    with pytest.raises(YtTabletNotMounted, match=path):
        list(client.select_rows(f"* from [{path}]"))
    client.reshard_table(path, pivot_keys=[[], [10], [20]], sync=True)
    client.mount_table(path, sync=True)
    assert client.get(f"{path}/@pivot_keys") == [[], [10], [20]]
    assert list(client.select_rows(f"* from [{path}]")) == accounts(30)
    client.unmount_table(path, first_tablet_index=0, last_tablet_index=0, sync=True)
    assert list(client.select_rows(f"id from [{path}] where id >= 10 limit 2")) == ids(10, 11)


@pytest.mark.once
def test_ordered_table(client, table):
    path = table([{"name": "event", "type": "string"}], tablet_count=2)
    client.insert_rows(path, [{"$tablet_index": i % 2, "event": f"e{i}"} for i in range(8)])
    client.trim_rows(path, 1, 2)
    rows = client.select_rows(f"* from [{path}] where [$tablet_index] = 1 and [$row_index] <= 2")
    assert list(rows) == [{"$tablet_index": 1, "$row_index": 2, "event": "e5"}]
    client.unmount_table(path, sync=True)
    assert [row["event"] for row in client.read_table(path)] == ["e0", "e2", "e4", "e6", "e5", "e7"]


@pytest.mark.once
def test_read_table_and_operations(client, table, home):
    path = table(ACCOUNTS, accounts(6), enable_dynamic_store_read=True)
    client.delete_rows(path, ids(5))
    assert list(client.read_table(path)) == accounts(5)
    assert list(client.read_table(f"{path}{{id}}[1:3]")) == ids(1, 2)
    client.run_map("grep u1", path, f"{home}/mapped", format="json")
    assert [row["id"] for row in client.read_table(f"{home}/mapped")] == [1, 4]
    client.run_sort(path, f"{home}/by_owner", sort_by=["owner", "id"])
    assert [row["id"] for row in client.read_table(f"{home}/by_owner")] == [0, 3, 1, 4, 2]


@pytest.mark.once
def test_static_table_becomes_dynamic(client, home):
    path = f"{home}/t"
    schema = yt.yson.to_yson_type(ACCOUNTS, attributes={"unique_keys": True})
    client.create("table", path, attributes={"schema": schema})
    client.write_table(path, accounts(3))
    client.alter_table(path, dynamic=True)
    client.mount_table(path, sync=True)
    client.insert_rows(path, accounts(4)[3:])
    assert list(client.select_rows(f"* from [{path}]")) == accounts(4)


@pytest.mark.once
def test_command_line(table):
    def run(*arguments, stdin=""):
        command = [Path(sys.executable).with_name("yt"), *arguments, "--format", "json"]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, check=True)

    path = table(ACCOUNTS)
    run("insert-rows", path, stdin='{"id": 1, "balance": 2}')
    selected = run("select-rows", f"balance from [{path}]", "--print-statistics")
    assert json.loads(selected.stdout) == {"balance": 2}
    assert "rows_read" in selected.stderr
