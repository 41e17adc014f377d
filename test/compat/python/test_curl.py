"""The word count of the HTTP proxy's tutorial: each request by real curl, with the tutorial's headers."""

import json
import re
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest

pytestmark = pytest.mark.once

JOB = Path(__file__).parent / "curl_job.py"
HOME = "//tmp/yt_examples"
GUID = re.compile(r"[0-9a-f]{1,8}(-[0-9a-f]{1,8}){3}")

TOKEN = "Authorization: OAuth any-token"
WANT_JSON = "Accept: application/json"
SEND_JSON = "Content-Type: application/json"
CHUNKED = "Transfer-Encoding: chunked"
TSV = "text/tab-separated-values"

LINES = [
    "Белый кит ушёл на север,\tи море стихло.",
    "",
    "Ёж спросил: где кит? Кит = море + 1851.",
    "The whale, the WHITE whale",
] * 500


def curl(method, url, headers, *options, stdin=None):
    command = ["curl", "--noproxy", "*", "-sS", "--fail-with-body", *(["-X", method] if method else []), url]
    for header in headers:
        command += ["-H", header]
    return subprocess.run([*command, *options], input=stdin, stdout=subprocess.PIPE, check=True).stdout


class Tutorial:
    def __init__(self, proxy):
        self.light = f"http://{proxy}/api/v3"
        hosts = curl(None, f"http://{proxy}/hosts", ["Accept: text/plain"]).decode()
        self.heavy = f"http://{hosts.splitlines()[0]}/api/v3"

    def create(self, path, kind):
        reply = curl("POST", f"{self.light}/create?path={path}&type={kind}", [WANT_JSON, TOKEN])
        assert GUID.fullmatch(json.loads(reply))

    def get(self, path):
        return json.loads(curl("GET", f"{self.light}/get?path={path}", [WANT_JSON, TOKEN]))

    def run(self, kind, spec):
        body = json.dumps({"spec": spec}, indent=2).encode()
        reply = curl(
            "POST", f"{self.light}/{kind}", [WANT_JSON, TOKEN, SEND_JSON], "--data-binary", "@-", stdin=body
        )
        url = f"{self.light}/get_operation?operation_id={json.loads(reply)}"
        for _ in range(1200):
            operation = json.loads(curl("GET", url, [WANT_JSON, TOKEN]))
            if operation["state"] in ("completed", "failed", "aborted"):
                break
            time.sleep(0.05)
        assert (operation["operation_type"], operation["state"]) == (kind, "completed"), operation
        jobs = operation["progress"]["jobs"]
        assert jobs["completed"] == jobs["total"] > 0
        assert jobs["pending"] == jobs["running"] == jobs["failed"] == 0

    def read(self, path):
        text = curl("GET", f"{self.heavy}/read_table?path={path}", [f"Accept: {TSV}", TOKEN], "-L").decode()
        return [dict(field.split("=", 1) for field in line.split("\t")) for line in text.splitlines()]


def test_hosts_are_json_by_default(proxy):
    assert json.loads(curl("GET", f"http://{proxy}/hosts", [])) == [proxy]


def test_json_upload_keeps_text(proxy, client, tmp_path):
    tutorial = Tutorial(proxy)
    rows = [{"color": "red", "value": "#f00"}, {"color": "красный", "value": "#f00"}]
    source = tmp_path / "test.json"
    source.write_text("".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows), encoding="utf-8")
    tutorial.create("//tmp/test-json", "table")
    formats = ["X-YT-Header-Format: <format=text>yson", "X-YT-Input-Format: <encode_utf8=%false>json"]
    url = f"{tutorial.heavy}/write_table?path=//tmp/test-json&encode_utf8=false"
    curl("PUT", url, [WANT_JSON, TOKEN, SEND_JSON, CHUNKED, *formats], "-L", "-T", source)
    assert tutorial.read("//tmp/test-json") == rows


def test_word_count(proxy, tmp_path):
    tutorial = Tutorial(proxy)
    light, heavy = tutorial.light, tutorial.heavy
    tutorial.create(HOME, "map_node")
    tutorial.create(f"{HOME}/input", "table")
    source = tmp_path / "source.tsv"
    escaped = (line.replace("\t", "\\t") for line in LINES)
    source.write_text(
        "".join(f"lineno={n}\ttext={line}\n" for n, line in enumerate(escaped, 1)), encoding="utf-8"
    )
    headers = [WANT_JSON, TOKEN, f"Content-Type: {TSV}", CHUNKED]
    curl("PUT", f"{heavy}/write_table?path={HOME}/input", headers, "-L", "-T", source)
    attributes = tutorial.get(f"{HOME}/input/@")
    assert (attributes["row_count"], attributes["sorted"]) == (len(LINES), False)
    assert 0 < attributes["compressed_data_size"] < attributes["uncompressed_data_size"]
    assert 0 < attributes["compression_ratio"] < 1

    script = f"{HOME}/exec.py"
    tutorial.create(script, "file")
    curl("PUT", f"{light}/write_file?path={script}", [CHUNKED, TOKEN], "-L", "-T", JOB)
    url = f"{light}/set?path={script}/@executable"
    curl("PUT", url, [WANT_JSON, TOKEN, SEND_JSON], "-L", "--data-binary", '"true"')
    assert tutorial.get(f"{script}/@executable") is True
    assert curl("GET", f"{heavy}/read_file?path={script}", [WANT_JSON, TOKEN], "-L") == JOB.read_bytes()
    parameters = f'X-YT-Parameters: {{"path": "{script}", "offset": 11, "length": 6}}'
    assert curl("GET", f"{heavy}/read_file", [TOKEN, parameters], "-L") == b"python"

    def job(role):
        return {"command": f"python exec.py {role}", "file_paths": [script], "format": "dsv"}

    mapped, ordered, reduced = (f"{HOME}/output_{name}" for name in ("map", "sort", "reduce"))
    for path in (mapped, ordered, reduced):
        tutorial.create(path, "table")
    words = re.findall(r"\w+", "\n".join(LINES).lower())

    tutorial.run(
        "map", {"mapper": job("map"), "input_table_paths": [f"{HOME}/input"], "output_table_paths": [mapped]}
    )
    assert tutorial.read(mapped) == [{"word": word, "count": "1"} for word in words]

    tutorial.run("sort", {"input_table_paths": [mapped], "output_table_path": ordered, "sort_by": ["word"]})
    tables = {"input_table_paths": [ordered], "output_table_paths": [reduced]}
    tutorial.run("reduce", {"reducer": job("reduce"), **tables, "sort_by": ["word"], "reduce_by": ["word"]})
    expected = [{"word": word, "count": str(count)} for word, count in sorted(Counter(words).items())]
    assert tutorial.read(reduced) == expected
    assert {"word": "кит", "count": "1500"} in expected
