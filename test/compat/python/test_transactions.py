"""Transactions and locks."""

from datetime import datetime, timedelta, timezone

import pytest
from cypress_support import refused, until
from yt.wrapper import YtClient


@pytest.fixture
def begin(proxy, client):
    """Gives a client under a new transaction, whose id is its `id`."""
    started = []

    def start(parent=None, **options):
        under = YtClient(proxy)
        under.id = client.start_transaction(parent and parent.id, **{"timeout": 600_000, **options})
        under.COMMAND_PARAMS["transaction_id"] = under.id
        started.append(under.id)
        return under

    yield start
    for transaction_id in started:
        client.abort_transaction(transaction_id)


def test_nested_transactions(client, home):
    with client.Transaction():
        client.set(f"{home}/kept", 1)
        with pytest.raises(KeyError), client.Transaction():
            client.set(f"{home}/dropped", 1)
            raise KeyError
        with client.Transaction(transaction_id="0-0-0-0"):
            assert client.list(home) == []
    assert client.list(home) == ["kept"]


def test_transaction_objects(client, home, begin):
    outer = begin(attributes={"title": "outer"}, timeout=10**9)
    inner = begin(outer)
    inner.set(f"{home}/@a", 1)
    names = ["title", "timeout", "nested_transaction_ids", "parent_id"]
    assert client.get(f"#{outer.id}/@", attributes=names) == {
        "title": "outer",
        "timeout": 3_600_000,
        "nested_transaction_ids": [inner.id],
    }
    assert client.get(f"//sys/transactions/{inner.id}/@parent_id") == outer.id
    assert client.get(f"#{inner.id}/@locked_node_ids") == [client.get(f"{home}/@id")]
    topmost = client.get("//sys/topmost_transactions", attributes=["title"])
    assert topmost[outer.id].attributes == {"title": "outer"} and inner.id not in topmost
    assert client.get("//sys/transactions", max_size=1).attributes == {"incomplete": True}

    client.set(f"#{outer.id}/@progress", {"done": 1})
    client.set(f"//sys/transactions/{outer.id}/@progress/done", 2)
    client.remove(f"#{outer.id}/@title")
    assert client.get(f"#{outer.id}/@", attributes=["progress", "title"]) == {"progress": {"done": 2}}
    with refused(text="built in"):
        client.set(f"#{outer.id}/@parent_id", inner.id)
    with refused(text="cannot be changed"):
        client.remove(f"//sys/transactions/{outer.id}", force=True)

    client.set(f"#{outer.id}/@timeout", 1)
    until(lambda: not client.exists(f"//sys/transactions/{inner.id}"))
    with refused(11000):
        inner.get(home)


def test_deadline(client, begin):
    tx = begin(deadline=datetime.now(timezone.utc) + timedelta(milliseconds=200))
    until(lambda: not client.exists(f"#{tx.id}"))


def test_prerequisite_transactions(proxy, client, home, begin):
    leader, other = begin(), begin()
    dependent = begin(prerequisite_transaction_ids=[leader.id])
    guarded = YtClient(proxy)
    guarded.COMMAND_PARAMS["prerequisite_transaction_ids"] = [leader.id]
    guarded.set(f"{home}/a", 1)
    client.commit_transaction(leader.id)
    assert not client.exists(f"#{dependent.id}")
    with refused(1000):
        guarded.set(f"{home}/a", 2)
    with refused(1000):
        guarded.commit_transaction(other.id)
    assert client.exists(f"#{other.id}")


def test_shared_locks_conflict_by_key(client, home, begin):
    first, second = begin(attributes={"title": "first"}), begin()
    first.lock(home, mode="shared", child_key="a")
    first.lock(home, mode="shared", attribute_key="x")
    second.set(f"{home}/x", 1)
    second.set(f"{home}/@a", 1)
    for path in (f"{home}/a", f"{home}/@x"):
        with refused(402, first.id):
            second.set(path, 1)
    with refused(402):
        second.lock(home)
    held = [(lock["transaction_id"], lock.get("child_key")) for lock in client.get(f"{home}/@locks")]
    assert held == [(first.id, "a"), (first.id, None), (second.id, "x"), (second.id, None)]
    assert client.get(f"{home}/@lock_count") == 4
    assert [each.get(f"{home}/@lock_mode") for each in (client, first)] == ["none", "shared"]


def test_a_snapshot_outlives_its_node(client, home, begin):
    path = f"{home}/t"
    client.write_table(path, [{"v": 1}], format="json")
    reader = begin()
    node_id = reader.lock(path, mode="snapshot")["node_id"]
    with refused(400):
        begin(reader).set(f"{path}/@a", 1)
    client.write_table(path, [{"v": 2}], format="json")
    client.remove(path)
    assert list(reader.read_table(f"#{node_id}", format="json")) == [{"v": 1}]
    reader.unlock(f"#{node_id}")
    assert not client.exists(f"#{node_id}")


def test_waitable_locks_and_unlock(client, home, begin):
    holder, waiter = begin(), begin()
    holder.lock(home)
    lock_id = waiter.lock(home, waitable=True)["lock_id"]
    assert client.get(f"#{lock_id}/@state") == "pending"
    holder.unlock(home)
    assert client.get(f"//sys/locks/{lock_id}/@", attributes=["state", "node_id", "transaction_id"]) == {
        "state": "acquired",
        "node_id": client.get(f"{home}/@id"),
        "transaction_id": waiter.id,
    }
    waiter.set(f"{home}/@a", 1)
    with refused(text="cannot be unlocked"):
        waiter.unlock(home)
    client.commit_transaction(waiter.id)
    holder.lock(home, waitable=True, wait_for=10_000)
    assert lock_id not in client.list("//sys/locks")


def test_lock_existing(client, home, begin):
    client.set(home, {"a": 1, "b": 2, "c": 3}, force=True)
    client.link(f"{home}/a", f"{home}/link")
    tx = begin()
    tx.create("int64_node", f"{home}/a", ignore_existing=True, lock_existing=True)
    tx.copy(f"{home}/c", f"{home}/b", ignore_existing=True, lock_existing=True)
    tx.link(f"{home}/c", f"{home}/link", ignore_existing=True, lock_existing=True)
    modes = [name.attributes["lock_mode"] for name in tx.list(home, attributes=["lock_mode"])]
    assert modes == ["exclusive", "exclusive", "none", "exclusive"]
