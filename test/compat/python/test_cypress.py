"""The tree, its paths and its attributes."""

import time
import uuid
from datetime import datetime, timedelta, timezone

import pytest
from cypress_support import refused, until
from yt import yson
from yt.wrapper import YtClient, YtResponseError
from yt.wrapper.cypress_commands import remove_with_empty_dirs
from yt.wrapper.driver import make_request


def multiset(client, path, values):
    params = {"path": path, "input_format": "yson"}
    make_request("multiset_attributes", params, data=yson.dumps(values), client=client)


def test_values_become_nodes_of_their_type(client, home):
    values = {"string": "кит", "int64": -(2**63), "uint64": 2**64 - 1, "double": 0.5, "boolean": True}
    values |= {"list": [1, {"a": "b"}], "map": {"__proto__": {}}}
    client.set(f"{home}/v", values)
    assert client.get(f"{home}/v") == values
    for name in client.list(f"{home}/v", attributes=["type"]):
        assert name.attributes == {"type": f"{name}_node"}
        client.create(f"{name}_node", f"{home}/{name}")
        assert not client.get(f"{home}/{name}")
    with refused(text="entity"):
        client.set(f"{home}/none", None)


def test_set_keeps_the_type_of_a_node(client, home):
    values = {"map": {"a": 1}, "list": [1], "int": 1, "uint": 2**63, "double": 0.5}
    client.set(f"{home}/v", values)
    misfits = {"map": 5, "list": {}, "int": 2**63, "uint": -1, "double": 1}
    for name, value in misfits.items():
        with refused(text="types must match"):
            client.set(f"{home}/v/{name}", value, force=True)
    assert client.get(f"{home}/v") == values
    for name, value in {"int": yson.YsonUint64(2**63 - 1), "uint": 0}.items():
        node_id = client.get(f"{home}/v/{name}/@id")
        client.set(f"{home}/v/{name}", value)
        assert (client.get(f"#{node_id}"), client.get(f"#{node_id}/@type")) == (value, f"{name}64_node")


def test_a_part_of_a_table_is_not_taken_for_the_whole(client, home):
    table, other = f"{home}/t", f"{home}/other"
    client.create("table", table)
    client.create("table", other)
    for selector, option in {"[#0:#1]": "ranges", "{a}": "columns"}.items():
        with refused(text=option):
            client.remove(table + selector)
        for transfer in client.copy, client.move:
            with refused(text=option):
                transfer(table + selector, other, force=True)
            with refused(text=option):
                transfer(table, other + selector, force=True)
    client.remove(f"<append=%true>{other}")
    assert client.list(home) == ["t"]


def test_set_overwrites_a_map_only_with_force(client, home):
    node_id = client.create("map_node", f"{home}/m", attributes={"kept": 1})
    with refused(text="force"):
        client.set(f"{home}/m", {"a": 1})
    client.set(f"{home}/m/old", 1)
    client.set(f"{home}/m", {"a": 1}, force=True)
    assert client.get(f"#{node_id}") == {"a": 1}
    assert client.get(f"{home}/m/@kept") == 1
    with refused(500):
        client.set(f"{home}/x/y", 1)
    client.set(f"{home}/x/y", 1, recursive=True)
    assert client.get(f"{home}/x") == {"y": 1}


def test_create_options(client, home):
    path = f"{home}/a/t"
    with refused(500):
        client.create("table", path)
    first = client.create("table", path, recursive=True)
    with refused(501):
        client.create("table", path)
    with refused(501):
        client.create("file", path, ignore_existing=True)
    assert client.create("table", path, ignore_existing=True) == first
    assert client.create("file", path, ignore_existing=True, ignore_type_mismatch=True) == first
    with refused(text="exclude"):
        client.create("table", path, ignore_existing=True, force=True)
    with refused(text="lock_existing"):
        client.create("table", path, lock_existing=True)
    assert client.create("file", path, force=True) != first
    assert not client.exists(f"#{first}")


def test_remove(client, home):
    client.set(f"{home}/m", {"a": {"b": 1}, "c": 2})
    with refused(506):
        client.remove(f"{home}/m")
    with refused(500):
        client.remove(f"{home}/missing")
    client.remove(f"{home}/missing/deeper", force=True)
    client.remove(f"{home}/m/*")
    assert client.get(f"{home}/m") == {}
    with refused(text="built in"):
        client.remove(f"{home}/m/@key/inner", force=True)


@pytest.mark.parametrize("holder", ["node", "document", "attribute"])
def test_list_positions(client, home, holder):
    path = f"{home}/@l" if holder == "attribute" else f"{home}/l"
    if holder == "document":
        client.create("document", path)
    client.set(path, [2, 4])
    for position, value in [("begin", 1), ("end", 6), ("before:2", 3), ("after:-2", 5), ("0", 0)]:
        client.set(f"{path}/{position}", value)
    client.remove(f"{path}/-1")
    assert client.get(path) == [0, 2, 3, 4, 5]
    assert client.get(f"{path}/-2") == 4
    assert not client.exists(f"{path}/5")


def test_documents(client, home):
    path = f"{home}/d"
    client.create("document", path, attributes={"value": {"a": None}})
    client.set(f"{path}/b/c", [1], recursive=True)
    client.remove(f"{path}/a")
    assert client.get(path) == client.get(f"{path}/@value") == {"b": {"c": [1]}}
    assert client.list(path) == ["b"]
    assert client.get(home) == {"d": None}
    client.set(f"{path}/@value", 7)
    assert client.get(path) == 7


def test_escapes_and_ids(client, home):
    node_id = client.create("map_node", home + r"/a\/b\@\&\*\[\{\\\x41")
    assert client.list(home) == ["a/b@&*[{\\A"]
    client.set(f"#{node_id}/имя", 1)
    assert client.get(client.get(f"#{node_id}/имя/@path")) == 1
    assert client.get(f"#{node_id}/@parent_id") == client.get(f"{home}/@id")
    with refused(text="at byte 6: expected a name"):
        make_request("get", {"path": "//tmp//x"}, client=client)


def test_links(client, home):
    target, link = f"{home}/target", f"{home}/link"
    with refused(500):
        client.link(target, link)
    client.link(target, link, force=True)
    assert client.get(f"{link}&/@broken") and not client.exists(link)
    client.set(target, {"a": 1})
    assert client.get(f"{link}/a") == 1
    assert client.get(f"{link}&/@", attributes=["type", "broken", "target_path"]) == {
        "type": "link",
        "broken": False,
        "target_path": target,
    }
    with refused(text="cyclic"):
        client.link(link, target, force=True)
    client.move(f"{link}&", f"{home}/renamed")
    client.move(f"{home}/renamed", f"{home}/moved")
    assert client.list(home) == ["moved", "renamed"]
    client.remove(f"{home}/renamed")
    assert client.get(home) == {"moved": {"a": 1}}


def test_copy_and_move_options(client, home):
    source = f"{home}/source"
    lasting = {"expiration_time": "2100-01-02T03:04:05.678901Z", "expiration_timeout": 10**9, "owner": "ahab"}
    client.create("map_node", source, attributes={"mine": 1, **lasting})
    client.write_table(f"{source}/t", [{"a": 1}], format="json")
    names = ["mine", "creation_time", "modification_time", *lasting]
    before = client.get(f"{source}/@", attributes=names)
    assert before.items() >= lasting.items()

    time.sleep(0.002)
    client.copy(source, f"{home}/x/plain", recursive=True)
    plain = client.get(f"{home}/x/plain/@", attributes=names)
    assert [name for name in names if plain.get(name) == before[name]] == ["mine"]
    assert list(client.read_table(f"{home}/x/plain/t", format="json")) == [{"a": 1}]

    with client.Transaction():
        client.copy(source, f"{home}/same", **{f"preserve_{name}": True for name in names[1:]})
    assert client.get(f"{home}/same/@", attributes=names) == before

    with refused(501):
        client.copy(source, f"{home}/same")
    node_id = client.get(f"{home}/same/@id")
    client.copy(source, f"{home}/same", ignore_existing=True)
    assert client.get(f"{home}/same/@id") == node_id
    with refused(text="inside it"):
        client.move(source, f"{source}/inner")
    client.move(source, f"{home}/same", force=True)
    assert client.get(f"{home}/same/@creation_time") == before["creation_time"]
    assert not client.exists(source) and not client.exists(f"{home}/same/@expiration_time")


def test_attributes(client, home):
    client.set(f"{home}/@", {"a": {"b": [1]}, "opaque": True})
    client.set(f"{home}/@a/b/end", 2)
    multiset(client, f"{home}/@", {"c": {}, "c/d": 1})
    multiset(client, f"{home}/@a", {"e": None})
    assert client.get(f"{home}/@user_attributes") == {"a": {"b": [1, 2], "e": None}, "c": {"d": 1}}
    with refused(text="built in"):
        multiset(client, f"{home}/@", {"f": 1, "id": "1-2-3-4"})
    assert client.get(f"{home}/@user_attribute_keys") == ["a", "c"]
    client.remove(f"{home}/@*")
    assert client.get(f"{home}/@", attributes=["a", "opaque"]) == {"opaque": False}
    assert client.get_attribute(home, "a", "default") == "default"
    assert {"id", "type", "revision", "access_time", "lock_mode", "native_cell_tag"} <= set(
        client.list(f"{home}/@")
    )


def test_attribute_filters_and_max_size(client, home):
    for name in "abc":
        client.create(
            "file", f"{home}/{name}", attributes={"x": {"keep": [1, {"y": 2, "z": 3}, 4], "drop": 0}}
        )
    wanted = {"keys": ["type"], "paths": ["/x/keep/1/y", "/x/missing", "/missing"]}
    shown = {"type": "file", "x": {"keep": [None, {"y": 2}, None]}}
    assert client.get(home, attributes=wanted)["b"].attributes == shown
    assert client.get(f"{home}/a/@", attributes=wanted) == shown
    assert client.list(home, attributes=wanted)[0].attributes == shown
    cut = client.list(home, max_size=2, sort=False)
    assert list(cut) == ["a", "b"] and cut.attributes == {"incomplete": True}
    assert len(client.get(home, max_size=2)) == 3


def test_search_goes_into_opaque_nodes(client, home):
    client.create("map_node", f"{home}/hidden", attributes={"opaque": True})
    client.create("table", f"{home}/hidden/t")
    client.create("document", f"{home}/d", attributes={"value": {"a": 1}})
    assert client.get(home)["hidden"] == yson.YsonEntity()
    assert list(client.search(home, node_type="table")) == [f"{home}/hidden/t"]
    assert "//sys/transactions" in client.search("//sys", depth_bound=2)


def test_inherited_attributes(client, home):
    multiset(client, f"{home}/@", {"compression_codec": "none", "annotation": "whales"})
    client.create("table", f"{home}/a/b/t", recursive=True)
    client.remove(f"{home}/@compression_codec")
    names = ["compression_codec", "annotation", "annotation_path"]
    assert [client.get(f"{home}/a/b/t/@{name}") for name in names] == ["none", "whales", home]


def test_remove_with_empty_dirs(client, home):
    client.create("table", f"{home}/a/b/t", recursive=True, attributes={"acl": []})
    client.create("table", f"{home}/stays")
    remove_with_empty_dirs(f"{home}/a/b/t", client=client)
    assert client.list(home) == ["stays"]


def test_revisions_and_access_tracking(proxy, client, home):
    path = f"{home}/n"
    client.set(path, 1)
    names = ["revision", "attribute_revision", "content_revision", "modification_time", "access_counter"]

    def changed_by(action):
        before = client.get(f"{path}/@", attributes=names)
        time.sleep(0.002)
        action()
        return [
            name for name, value in client.get(f"{path}/@", attributes=names).items() if value > before[name]
        ]

    quiet = YtClient(proxy)
    quiet.COMMAND_PARAMS |= {"suppress_access_tracking": True, "suppress_modification_tracking": True}
    assert changed_by(lambda: client.get(path)) == ["access_counter"]
    assert changed_by(lambda: client.set(f"{path}/@a", 1)) == [
        "revision",
        "attribute_revision",
        "modification_time",
    ]
    assert changed_by(lambda: client.set(path, 2)) == [name for name in names if name != "attribute_revision"]
    assert changed_by(lambda: quiet.set(path, quiet.get(path) + 1)) == []
    assert client.get(path) == 3
    assert client.get(f"{path}/@access_time") > client.get(f"{path}/@creation_time")


def test_prerequisite_revisions(proxy, client, home):
    path = f"{home}/counter"
    client.set(path, 1)
    guarded = YtClient(proxy)
    guarded.COMMAND_PARAMS["prerequisite_revisions"] = [
        {"path": path, "revision": client.get(f"{path}/@revision")}
    ]
    guarded.set(path, 2)
    with refused(1000, "has revision"):
        guarded.set(path, 3)
    assert client.get(path) == 2


def test_expiration(client, home):
    past = (datetime.now(timezone.utc) - timedelta(hours=1)).isoformat()
    client.create("table", f"{home}/later/t", recursive=True)
    client.set(f"{home}/later/@expiration_timeout", 10**9)
    assert client.get(f"{home}/later/t/@effective_expiration") == {
        "time": None,
        "timeout": {"value": 10**9, "path": f"{home}/later"},
    }
    client.create("table", f"{home}/dated/t", recursive=True)
    client.set(f"{home}/dated/@expiration_time", past)
    client.create("file", f"{home}/idle", attributes={"expiration_timeout": 100})
    until(lambda: client.list(home) == ["later"])
    with client.TempTable(home) as temporary:
        assert client.get(f"{temporary}/@expiration_time") > past


def test_batches(client, home):
    batch = client.create_batch_client()
    results = [
        batch.set(f"{home}/a", 1),
        batch.get(f"{home}/missing"),
        batch.get(f"{home}/a"),
        batch.list(home),
    ]
    batch.commit_batch()
    assert [result.is_ok() for result in results] == [True, False, True, True]
    assert YtResponseError(results[1].get_error()).is_resolve_error()
    assert [result.get_result() for result in results[2:]] == [1, ["a"]]


def test_a_retried_mutation_is_applied_once(client, home):
    mutation_id = "-".join(uuid.uuid4().hex[i : i + 8] for i in range(0, 32, 8))
    params = {"path": f"{home}/t", "type": "table", "mutation_id": mutation_id, "retry": True}
    assert make_request("create", dict(params), client=client) == make_request(
        "create", params, client=client
    )


def test_supported_features(client):
    features = client.get_supported_features()
    assert "lz4" in features["compression_codecs"] and "utf8" in features["primitive_types"]


def test_parse_ypath(client):
    reply = make_request(
        "parse_ypath", {"path": "<append=%true>//t{a}[#1:#2]", "output_format": "yson"}, client=client
    )
    path = yson.loads(reply)["path"]
    ranges = [{"lower_limit": {"row_index": 1}, "upper_limit": {"row_index": 2}}]
    assert (str(path), path.attributes) == ("//t", {"append": True, "columns": ["a"], "ranges": ranges})


def test_a_batch_takes_commands_that_wait_for_a_worker(client, home):
    client.write_table(f"{home}/t", [{"a": "whale"}], format="json")
    batch = client.create_batch_client()
    statistics = batch.get_table_columnar_statistics([f"{home}/t{{a}}"])
    removal = batch.remove(f"{home}/t")
    batch.commit_batch()
    assert statistics.get_result()[0]["column_data_weights"] == {"a": 5}
    assert removal.is_ok()
