"""One real server for the session. The client is told nothing but YT_PROXY."""

import os
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

BIN = Path(__file__).parents[3] / "bin" / "tsaurus.js"


@pytest.fixture(scope="session")
def proxy(tmp_path_factory):
    # Jobs find `python3` on the server's search path, and it must be this interpreter.
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["node", BIN, "serve", "--port", "0", "--data", tmp_path_factory.mktemp("data")]
    # Set when the suite runs against PostgreSQL, S3 and Ray.
    command += os.environ.get("TSAURUS_TEST_FLAGS", "").replace("{name}", f"t{uuid.uuid4().hex}").split()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            address = server.stdout.readline().strip().removeprefix("listening on http://")
            assert address, "the server did not start"
            os.environ["YT_PROXY"] = address
            yield address
        finally:
            server.terminate()


@pytest.fixture
def client(proxy):
    import yt.wrapper

    return yt.wrapper.YtClient(proxy)


@pytest.fixture
def home(client):
    """An empty directory for one test."""
    path = f"//tmp/{uuid.uuid4().hex}"
    client.create("map_node", path)
    return path
