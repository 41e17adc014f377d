"""The Python client's typed path, for bench/typed-rows.js."""

import json
import sys
import time
from typing import Optional

import yt.wrapper


@yt.wrapper.yt_dataclass
class Visit:
    id: int
    user: str
    url: str
    duration: float
    is_robot: bool
    referrer: Optional[str]


def write(path):
    rows = (
        Visit(
            i,
            f"user{i % 100_000}",
            f"https://example.org/pages/{i}",
            i / 4,
            i % 7 == 0,
            "search" if i % 3 else None,
        )
        for i in range(int(sys.argv[2]))
    )
    client.write_table_structured(path, Visit, rows)


def read(path):
    total = 0
    for row in client.read_table_structured(path, Visit):
        total += row.id + len(row.user) + len(row.url) + row.duration + row.is_robot + (row.referrer is None)
    return total


client = yt.wrapper.YtClient(
    sys.argv[1], token="", config={"proxy": {"content_encoding": "identity", "accept_encoding": "identity"}}
)
for line in sys.stdin:
    action, path = line.split()
    start = time.perf_counter()
    total = {"write": write, "read": read}[action](path)
    print(json.dumps({"seconds": time.perf_counter() - start, "total": total}), flush=True)
