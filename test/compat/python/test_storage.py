"""Accounts, codecs and the chunk merger, as the official client drives them."""

import time
import uuid

import pytest
from yt.wrapper import TablePath, YtResponseError


def test_an_account_limits_writes_and_can_be_removed_when_empty(client, home):
    name = uuid.uuid4().hex
    limits = {"node_count": 10, "chunk_count": 1, "disk_space_per_medium": {"default": 10**6}}
    client.create("account", attributes={"name": name, "resource_limits": limits})
    client.set(f"{home}/@account", name)
    client.write_table(f"{home}/a", [{"x": 1}], format="json")
    with pytest.raises(YtResponseError) as refusal:
        client.write_table(f"{home}/b", [{"x": 2}], format="json")
    assert refusal.value.is_account_limit_exceeded()
    assert client.list(home) == ["a"]
    assert client.get(f"//sys/accounts/{name}/@resource_usage/chunk_count") == 1
    client.remove(home, recursive=True)
    client.remove(f"//sys/account_tree/{name}")
    assert name not in client.list("//sys/accounts")


def test_appends_are_merged_into_the_codecs_of_the_table(client, home):
    path = f"{home}/t"
    attributes = {"compression_codec": "brotli_5", "erasure_codec": "lrc_12_2_2", "chunk_merger_mode": "auto"}
    client.create("table", path, attributes=attributes)
    rows = [{"x": i} for i in range(3)]
    for row in rows:
        client.write_table(TablePath(path, append=True), [row], format="json")
    deadline = time.monotonic() + 60
    while client.get(f"{path}/@chunk_merger_status") != "not_in_merge_pipeline":
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert client.get(f"{path}/@compression_statistics/brotli_5/chunk_count") == 1
    assert client.get(f"{path}/@erasure_statistics/lrc_12_2_2/chunk_count") == 1
    assert list(client.read_table(path, format="json")) == rows
