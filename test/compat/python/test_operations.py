"""Every type of operation through the official client: functions, shell commands and TypedJob."""

import time

import pytest
import yt.wrapper as yt
from yt.wrapper.job_commands import get_job_fail_context

JSON = yt.JsonFormat()
TEXT = ["the whale", "the sea and the whale"]
COUNTS = {"the": 3, "whale": 2, "sea": 1, "and": 1}


@pytest.fixture
def table(client, home):
    def make(name, rows, **attributes):
        client.write_table(yt.TablePath(f"{home}/{name}", **attributes), rows, format=JSON)
        return f"{home}/{name}"

    return make


@pytest.fixture
def rows_of(client):
    return lambda path: list(client.read_table(path, format=JSON))


def keys(*values):
    return [{"k": value} for value in values]


def recognized(operation):
    assert operation.get_attributes()["unrecognized_spec"] == {}
    return operation


def until(check):
    deadline = time.monotonic() + 60
    while not (result := check()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def test_shell_commands(client, home, table, rows_of):
    source, out = table("in", keys("b", "a", "b")), f"{home}/out"
    recognized(client.run_map("sed p", source, out, format="dsv", job_count=2, ordered=True))
    assert rows_of(out) == keys(*"bbaabb")
    recognized(client.run_sort(out, sort_by=["k"]))
    recognized(client.run_reduce("uniq", out, out, reduce_by=["k"], format="dsv"))
    assert rows_of(out) == keys(*"ab")
    spec = {"force_reduce_combiners": True}
    recognized(
        client.run_map_reduce(
            "sed p", "uniq", source, out, reduce_by=["k"], reduce_combiner="uniq", format="dsv", spec=spec
        )
    )
    assert rows_of(out) == keys(*"ab")


def test_merge_and_erase(client, home, table, rows_of):
    inputs = [table("a", keys(1, 3), sorted_by=["k"]), table("b", keys(2, 4), sorted_by=["k"])]
    out = f"{home}/out"
    recognized(client.run_merge(inputs, out, mode="ordered"))
    assert rows_of(out) == keys(1, 3, 2, 4)
    recognized(client.run_merge(inputs, out, mode="sorted"))
    recognized(client.run_erase(yt.TablePath(out, lower_key=[2], upper_key=[4])))
    assert rows_of(out) == keys(1, 4)


def test_a_failure_comes_with_its_stderr(client, home, table):
    with pytest.raises(yt.YtOperationFailedError) as failure:
        client.run_map(
            "echo broken >&2; exit 3",
            table("in", keys(1)),
            f"{home}/out",
            format=JSON,
            stderr_table=f"{home}/stderr",
            spec={"max_failed_job_count": 1},
        )
    assert failure.value.attributes["stderrs"][0]["stderr"] == "broken\n"
    assert [row["data"] for row in client.read_table(f"{home}/stderr", format=JSON)] == ["broken\n"]
    operation = failure.value.attributes["id"]
    [job] = client.list_jobs(operation, job_state="failed", with_fail_context=True)["jobs"]
    assert get_job_fail_context(operation, job["id"], client=client).read() == b'{"k":1}\n'
    assert client.get_job_input(job["id"]).read() == b'{"k":1}\n'


def test_steering_a_vanilla_operation(client, home):
    pool = home.rsplit("/")[-1]
    client.create("scheduler_pool", attributes={"name": pool, "pool_tree": "default", "weight": 2})
    spec = yt.VanillaSpecBuilder().begin_task("nap").command("sleep 600").job_count(1).end_task()
    operation = recognized(client.run_operation(spec.secure_vault({"key": "value"}), sync=False))
    [job] = until(lambda: client.list_jobs(operation.id, job_state="running")["jobs"])
    client.update_operation_parameters(operation.id, {"pool": pool})
    assert [each["id"] for each in client.list_operations(pool=pool)["operations"]] == [operation.id]
    operation.suspend()
    client.abort_job(job["id"])
    until(lambda: client.get_job(operation.id, job["id"])["state"] == "aborted")
    operation.resume()
    operation.complete()
    operation.wait()


@pytest.mark.needs_yson
def test_functions(client, home, table, rows_of):
    def split(row):
        for word in row["text"].split():
            yield {"word": word, "count": 1}

    def add(key, rows):
        yield {"word": key["word"], "count": sum(row["count"] for row in rows)}

    @yt.with_context
    def label(key, rows, context):
        merged = {}
        for row in rows:
            merged.update(row, last_table=context.table_index)
        yt.write_statistics({"groups": 1})
        yield merged

    source, counts, out = table("in", [{"text": text} for text in TEXT]), f"{home}/counts", f"{home}/out"
    spec = {"force_reduce_combiners": True}
    recognized(
        client.run_map_reduce(split, add, source, counts, reduce_by="word", reduce_combiner=add, spec=spec)
    )
    assert {row["word"]: row["count"] for row in rows_of(counts)} == COUNTS

    client.run_sort(counts, sort_by="word")
    primary = table("kinds", [{"word": "sea", "kind": "noun"}], sorted_by=["word"])
    inputs = [primary, yt.TablePath(counts, foreign=True)]
    operation = recognized(client.run_join_reduce(label, inputs, out, join_by="word"))
    assert rows_of(out) == [{"word": "sea", "kind": "noun", "count": 1, "last_table": 1}]
    assert operation.get_job_statistics()["custom"]["groups"]["$"]["completed"]["join_reduce"]["sum"] == 1

    def check_in():
        yt.write_statistics({"greeted": 1})

    spec = yt.VanillaSpecBuilder().begin_task("hello").command(check_in).job_count(1).end_task()
    assert "greeted" in recognized(client.run_operation(spec)).get_job_statistics()["custom"]


@pytest.mark.needs_yson
def test_typed_jobs(client, home):
    from word_jobs import Add, Count, Gather, Line, Mention, Place, Split, SplitInTwo

    source, words = f"{home}/in", f"{home}/words"
    client.write_table_structured(source, Line, [Line(text) for text in TEXT])

    def counts_in(path):
        return {row.word: row.count for row in client.read_table_structured(path, Count)}

    recognized(client.run_map(Split(), source, words))
    recognized(client.run_map_reduce(None, Add(), words, f"{home}/shuffled", reduce_by=["word"]))
    assert counts_in(f"{home}/shuffled") == COUNTS
    client.run_sort(words, sort_by=["word"])
    recognized(client.run_reduce(Add(), words, f"{home}/reduced", reduce_by=["word"]))
    assert counts_in(f"{home}/reduced") == COUNTS

    recognized(client.run_map_reduce(SplitInTwo(), Gather(), source, f"{home}/index", reduce_by=["word"]))
    index = {row.word: row.places for row in client.read_table_structured(f"{home}/index", Mention)}
    assert index["whale"] == [Place(TEXT[0], 1), Place(TEXT[1], 4)]
