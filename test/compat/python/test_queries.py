"""The query commands, as the official client drives them."""

import pytest
from yt.wrapper import YtError, YtResponseError
from yt.wrapper.errors import YtQueryFailedError

ENDLESS = "SELECT sum(hash(i)) FROM range(1000000000000000) t(i)"


@pytest.fixture
def tracker(client):
    client.config["query_tracker"]["poll_period"] = 200
    return client


def test_run_query_reads_and_writes_tables(tracker, home):
    rows = [{"word": "a", "n": 1}, {"word": "b", "n": 2}, {"word": "a", "n": 3}]
    tracker.write_table(f"{home}/in", rows, format="json")
    text = f'SELECT word, sum(n) AS n FROM "{home}/in" GROUP BY word ORDER BY word'
    query = tracker.run_query("duckdb", text, annotations={"title": home})
    (result,) = query.get_results()
    expected = [{"word": "a", "n": 4}, {"word": "b", "n": 2}]
    assert list(result.read_rows(format="json")) == expected
    assert [column["name"] for column in result.get_meta()["schema"]] == ["word", "n"]
    assert tracker.run_query("duckdb", f'CREATE TABLE "{home}/out" AS {text}').get_results() == []
    assert list(tracker.read_table(f"{home}/out", format="json")) == expected
    (total,) = tracker.run_query("duckdb", f'SELECT sum(n) AS n FROM "{home}/out"').get_results()
    assert list(total.read_rows(format="json")) == [{"n": 6}]

    tracker.alter_query(query.id, annotations={"title": f"{home} again"})
    listed = tracker.list_queries(filter=f"{home} again", engine="duckdb", attributes=["id", "query"])
    assert listed["queries"] == [{"id": query.id, "query": text}]


@pytest.mark.once
def test_failures_aborts_and_truncation(tracker):
    with pytest.raises(YtQueryFailedError, match="nope"):
        tracker.run_query("duckdb", "SELECT nope")
    with pytest.raises(YtResponseError, match="no engine"):
        tracker.run_query("yql", "SELECT 1")
    query = tracker.run_query("duckdb", ENDLESS, sync=False)
    query.abort("enough")
    assert query.get_state() == "aborted"
    with pytest.raises(YtError, match="truncated"):
        list(tracker.run_query("duckdb", "FROM range(10001)"))
