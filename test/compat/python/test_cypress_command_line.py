"""The `yt` command on the tree, files and transactions."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.once


@pytest.fixture
def yt(proxy):
    def run(*arguments, stdin=""):
        command = [Path(sys.executable).with_name("yt"), *arguments]
        return subprocess.run(
            command, input=stdin, stdout=subprocess.PIPE, text=True, check=True
        ).stdout.strip()

    return run


def test_tree(yt, client, home):
    yt("create", "map_node", f"{home}/a/b", "--recursive", "--attributes", "{colour=white}")
    yt("set", f"{home}/a/b/n", "[1;2]")
    yt("copy", f"{home}/a", f"{home}/c")
    yt("move", f"{home}/c", f"{home}/d")
    yt("link", f"{home}/d/b", f"{home}/link")
    yt("remove", "-r", f"{home}/a")
    assert json.loads(yt("get", f"{home}/link", "--attribute", "colour", "--format", "json")) == {
        "$attributes": {"colour": "white"},
        "$value": {"n": [1, 2]},
    }
    assert yt("exists", f"{home}/a") == "false"
    assert yt("find", home, "--type", "list_node") == f"{home}/d/b/n"
    assert yt("list", "-l", home).endswith(f"link -> {home}/d/b")


def test_files_under_a_transaction(yt, client, home):
    tx = yt("start-tx", "--timeout", "600000")
    yt("write-file", f"{home}/f", "--tx", tx, stdin="кит")
    yt("concatenate", "--src", f"{home}/f", "--src", f"{home}/f", "--dst", f"{home}/g", "--tx", tx)
    yt("lock", home, "--mode", "shared", "--child-key", "h", "--tx", tx)
    assert "h" in [lock.get("child_key") for lock in client.get(f"{home}/@locks")]
    assert client.list(home) == []
    yt("commit-tx", tx)
    assert yt("read-file", f"{home}/g") == "киткит"


def test_long_listing_of_objects_that_are_not_nodes(yt, client, home):
    with client.Transaction() as tx:
        client.lock(home)
        lines = yt("list", "-l", "//sys/transactions").splitlines()
        assert [line.split()[0] for line in lines if line.endswith(tx.transaction_id)] == ["transaction"]
        assert yt("list", "-l", "//sys/locks").split()[0] == "lock"
