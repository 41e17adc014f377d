import pytest
from cypress_support import refused
from yt import yson
from yt.wrapper import TablePath
from yt.wrapper.driver import make_request


def column(name, type="int64", **rest):
    return {"name": name, "type": type, **rest}


def keyed(sort_order="ascending", **attributes):
    return yson.to_yson_type([column("k", sort_order=sort_order)], attributes=attributes)


@pytest.fixture
def table(client, home):
    def make(name, keys, schema=None):
        path = f"{home}/{name}"
        client.create("table", path, attributes={} if schema is None else {"schema": schema})
        client.write_table(path, [{"k": key} for key in keys], format="json")
        return path

    return make


def keys_of(client, path):
    return [row["k"] for row in client.read_table(path, format="json")]


def test_files(client, home):
    a, b = f"{home}/a", f"{home}/b"
    client.write_file(a, b"white ", compute_md5=True)
    client.write_file(b, b"whale", compute_md5=True)
    client.concatenate([a, b], a)
    client.concatenate([b], f"<append=%true>{a}")
    assert client.read_file(a).read() == b"white whalewhale"
    assert not client.exists(f"{a}/@md5")


def test_tables_share_their_chunks(client, home, table):
    a, b, out = table("a", [2]), table("b", [1]), f"{home}/out"
    client.concatenate([a, b], out)
    client.concatenate([a], TablePath(out, append=True))
    assert set(client.get(f"{out}/@chunk_ids")) == {client.get(f"{each}/@chunk_ids/0") for each in (a, b)}
    client.remove(a)
    assert keys_of(client, out) == [2, 1, 2]


def test_a_common_schema_is_inferred_without_its_order(client, home, table):
    a, b, other = table("a", [2], keyed(unique_keys=True)), table("b", [1], keyed()), table("other", [3])
    client.concatenate([a, b], f"{home}/same")
    client.concatenate([a, other], f"{home}/mixed")
    names = ["schema_mode", "sorted"]
    assert client.get(f"{home}/same/@", attributes=names) == {"schema_mode": "strong", "sorted": False}
    assert client.get(f"{home}/same/@schema/0/name") == "k"
    assert client.get(f"{home}/mixed/@", attributes=names) == {"schema_mode": "weak", "sorted": False}


def test_sources_must_fit_a_strong_schema(client, table):
    out = table("out", [9], [column("k"), column("extra", "string")])
    unfit = {"weak": None, "text": [column("k", "string")], "wide": [column("k"), column("unknown")]}
    for name, schema in unfit.items():
        with refused(316, name):
            client.concatenate([table(name, [], schema)], out)
    client.concatenate(
        [table("narrow", [1], [column("k", "int32", required=True)])], TablePath(out, append=True)
    )
    assert keys_of(client, out) == [9, 1]


@pytest.mark.parametrize("order, sign", [("ascending", 1), ("descending", -1)])
def test_a_sorted_destination_takes_chunks_in_key_order(client, table, order, sign):
    low, high, across = (
        table(name, [sign * key for key in keys], keyed(order))
        for name, keys in [("low", [1, 2]), ("high", [3, 4]), ("across", [2, 3])]
    )
    out = table("out", [], keyed(order))
    client.concatenate([high, low, across], out)
    assert keys_of(client, out) == [sign * key for key in (1, 2, 2, 3, 3, 4)]
    with refused(301):
        client.concatenate([low], TablePath(out, append=True))
    with refused(316, "key"):
        client.concatenate([table("unsorted", [1], [column("k")])], out)
    with refused(text="unique"):
        client.concatenate([low], table("unique", [], keyed(order, unique_keys=True)))
    assert client.row_count(out) == 6


def test_a_weak_destination_loses_its_order(client, home, table):
    out = f"{home}/out"
    client.write_table(TablePath(out, sorted_by=["k"]), [{"k": 2}], format="json")
    client.concatenate([table("a", [1])], TablePath(out, append=True))
    assert (keys_of(client, out), client.is_sorted(out)) == ([2, 1], False)


def test_uniqualize_chunks(client, table):
    a, out = table("a", [1]), table("out", [])
    params = {"source_paths": [a, table("b", [2]), a], "destination_path": out, "uniqualize_chunks": True}
    make_request("concatenate", params, client=client)
    assert keys_of(client, out) == [1, 2]


def test_refusals(client, home, table):
    a = table("a", [1, 2])
    client.write_file(f"{home}/f", b"x")
    with refused(text="is a file, not a table"):
        client.concatenate([a, f"{home}/f"], f"{home}/out")
    with refused(text="ranges"):
        client.concatenate([f"{a}[#1]"], f"{home}/out")
    assert not client.exists(f"{home}/out")


def test_structs_do_not_go_into_a_table_without_a_schema(client, home):
    typed, weak = f"{home}/typed", f"{home}/weak"
    struct = {"type_name": "struct", "members": [{"name": "a", "type": "int32"}]}
    client.create("table", typed, attributes={"schema": [{"name": "s", "type_v3": struct}]})
    client.write_table(typed, [{"s": {"a": 1}}], format="json")
    client.create("table", weak)
    with refused(316):
        client.concatenate([typed], f"<append=%true>{weak}")
    with refused(316):
        client.concatenate([typed, weak], weak)
    client.concatenate([typed], weak)
    assert list(client.read_table(weak, format="json")) == [{"s": {"a": 1}}]
