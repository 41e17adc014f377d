import pytest
from cypress_support import refused
from tables_support import read_bytes, read_yson, with_usable_format
from yt.wrapper import TablePath

ROWS = [{"a": a, "b": b, "v": f"{a}{b}"} for a in range(4) for b in "xyz"]


@pytest.fixture
def client(client):
    return with_usable_format(client)


@pytest.fixture
def path(client, home):
    """Sorted by a and b, in two chunks."""
    for rows in (ROWS[:6], ROWS[6:]):
        client.write_table(TablePath(f"{home}/t", sorted_by=["a", "b"], append=True), rows)
    return f"{home}/t"


def test_ranges(client, path):
    def bound(relation, *key):
        return {"key_bound": [relation, list(key)]}

    for selected, expected in [
        (f"{path}[#1:#3]", "0y 0z"),
        (f"{path}[#11, :#1, 2]", "3z 0x 2x 2y 2z"),
        (f"{path}[(1, z):(2, y)]", "1z 2x"),
        (f"{path}[3:1]", ""),
        (f"{path}[(3, y, longer):]", "3z"),
        (TablePath(path, start_index=10), "3y 3z"),
        (TablePath(path, exact_key=[1, "y"]), "1y"),
        (TablePath(path, lower_key=1, upper_key=[1, "z"]), "1x 1y"),
        (
            TablePath(path, ranges=[{"lower_limit": bound(">", 1, "y"), "upper_limit": bound("<=", 2)}]),
            "1z 2x 2y 2z",
        ),
        (
            TablePath(path, ranges=[{"lower_limit": {"chunk_index": 1}, "upper_limit": {"row_index": 7}}]),
            "2x",
        ),
        (TablePath(path, ranges=[]), ""),
    ]:
        assert [row["v"] for row in client.read_table(selected)] == expected.split(), selected


def test_columns_are_renamed_and_then_selected(client, path):
    assert list(client.read_table(f"{path}{{v, unknown}}[#0]")) == [{"v": "0x"}]
    assert list(client.read_table(f"{path}{{}}[:#2]")) == [{}, {}]
    swapped = TablePath(path, rename_columns={"a": "b", "b": "a"}, columns=["b"], exact_key=[3, "z"])
    assert list(client.read_table(swapped)) == [{"b": 3}]
    with refused(310):
        list(client.read_table(TablePath(path, rename_columns={"a": "b"})))


def test_a_new_name_obeys_the_rules_of_a_schema(client, path):
    for name, reason in [("", "is empty"), ("$row_index", "reserved"), ("n" * 257, "over the limit")]:
        with refused(text=reason):
            read_yson(client, TablePath(path, rename_columns={"v": name}))


def test_a_key_limit_without_an_order_names_its_table(client, path):
    with refused(303, f"{path}, key limit"):
        read_yson(client, TablePath(path, lower_key=[{"x": 1}]))


def test_a_column_selected_twice_is_read_once(client, path):
    assert read_bytes(client, f"{path}{{v,a,v}}[#0]", "schemaful_dsv") == b"0x\t0\n"


def test_sorted_by_and_append(client, path):
    with refused(301):
        client.write_table(TablePath(path, sorted_by=["a", "b"], append=True), [{"a": 0}])
    with refused(311):
        client.write_table(TablePath(path, sorted_by=["b"], append=True), [{"b": "z"}])
    client.write_table(TablePath(path, sorted_by=["a"], append=True), [{"a": 3, "b": "a"}])
    assert [row["b"] for row in client.read_table(f"{path}[3]")] == list("xyza")
    client.write_table(TablePath(path, append=True), [{"a": 0}])
    assert (client.is_sorted(path), client.row_count(path)) == (False, 14)
    with refused(text="is not sorted"):
        list(client.read_table(f"{path}[3]"))


def test_a_schema_on_the_path_replaces_the_old_one(client, path):
    typed = TablePath(path, schema=[{"name": "n", "type": "uint8"}])
    with refused(307):
        client.write_table(typed, [{"n": 256}])
    assert (client.get(f"{path}/@schema_mode"), client.row_count(path)) == ("weak", 12)
    client.write_table(typed, [{"n": 255}])
    assert (client.get(f"{path}/@schema_mode"), list(client.read_table(path))) == ("strong", [{"n": 255}])


def test_control_attributes(client, path):
    control = {"enable_row_index": True, "enable_range_index": True}
    rows = read_yson(client, f"{path}{{v}}[#5:#7, 9, (3, z)]", control_attributes=control)
    records = [row["v"] if row else row.attributes for row in rows]
    assert records == [
        {"range_index": 0},
        {"row_index": 5},
        "1z",
        "2x",
        {"range_index": 2},
        {"row_index": 11},
        "3z",
    ]


def test_unordered_and_parallel_reads(client, path):
    client.config["read_retries"]["enable"] = False
    assert sorted(client.read_table(path, unordered=True), key=lambda row: row["v"]) == ROWS
    client.config["read_parallel"].update(enable=True, data_size_per_thread=50)
    assert list(client.read_table(path)) == ROWS


def test_partition_tables(client, path):
    partitions = client.partition_tables(
        [path], data_weight_per_partition=client.get(f"{path}/@data_weight") // 3
    )
    assert [partition["aggregate_statistics"]["row_count"] for partition in partitions] == [4, 4, 4]
    ranges = [each for partition in partitions for each in partition["table_ranges"]]
    assert [row for each in ranges for row in client.read_table(each)] == ROWS
    limits = {"data_weight_per_partition": 1, "max_partition_count": 2}
    assert len(client.partition_tables([path], adjust_data_weight_per_partition=True, **limits)) == 2
    with refused(text="Maximum partition count exceeded"):
        client.partition_tables([path], adjust_data_weight_per_partition=False, **limits)
    with refused(text="partition_mode"):
        client.partition_tables([path], partition_mode="sorted", **limits)


def test_columnar_statistics(client, home, path):
    other = f"{home}/other"
    columns = [{"name": name, "type": "any"} for name in ("long", "nested", "none")]
    client.write_table(TablePath(other, schema=columns), [{"long": "a" * 200, "nested": [1]}, {}])
    first, second = client.get_table_columnar_statistics([f"{path}{{a,v}}[1:3]", other])
    assert first["column_data_weights"] == {"a": 48, "v": 12}
    assert (first["column_min_values"], first["column_max_values"]) == (
        {"a": 1, "v": "1x"},
        {"a": 2, "v": "2z"},
    )
    assert second["column_non_null_value_counts"] == {"long": 1, "nested": 1, "none": 0}
    assert second["column_max_values"]["long"] == "a" * 99 + "b"
    assert second["column_min_values"]["nested"].attributes == {"type": "min"}
    client.write_table(path, ROWS)
    with refused(text="must select columns"):
        client.get_table_columnar_statistics([path])


def test_statistics_and_partitions_in_a_batch(client, home, path):
    batch = client.create_batch_client()
    missing = batch.get_table_columnar_statistics([f"{home}/missing"])
    statistics = batch.get_table_columnar_statistics([f"{path}{{a}}[1:3]"])
    partitions = batch.partition_tables([path], data_weight_per_partition=2**20)
    batch.commit_batch()
    assert missing.get_error()["code"] == 500
    assert statistics.get_result()[0]["column_data_weights"] == {"a": 48}
    assert [each["aggregate_statistics"]["row_count"] for each in partitions.get_result()] == [12]


def test_read_blob_table(client, home):
    parts = [("a", 0, "1234"), ("a", 1, "56"), ("b", 0, "other")]
    rows = [{"file": file, "part_index": index, "data": data} for file, index, data in parts]
    client.write_table(TablePath(f"{home}/t", sorted_by=["file", "part_index"]), rows)
    assert client.read_blob_table(f"{home}/t[a]", part_size=4).read() == b"123456"
    with refused(text="has 5 bytes"):
        client.read_blob_table(f"{home}/t[b]", part_size=4).read()
