"""YTsaurus's own tool sets up the bundle controller, by plain Cypress commands."""

import subprocess
import time
from contextlib import ExitStack

import pytest
import yt.wrapper
from conftest import BIN
from yt.admin.bundle_controller import BundleController

pytestmark = pytest.mark.once

MEMORY = 4 * 2**30


def wait_for(check):
    deadline = time.monotonic() + 60
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def own_client(tmp_path):
    """A server with two tablet nodes. It is not the shared one, whose default bundle must stay unmanaged."""
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen(["node", BIN, *arguments], stdout=subprocess.PIPE))
            stack.callback(process.terminate)
            return process

        line = start("serve", "--port", "0", "--data", tmp_path).stdout.readline().decode()
        address = line.strip().removeprefix("listening on http://")
        assert address, "the server did not start"
        for node in [start("tablet-node", "--proxy", address) for _ in range(2)]:
            assert node.stdout.readline().startswith(b"registered as ")
        yield yt.wrapper.YtClient(address)


def test_the_official_tool_sets_up_bundles(own_client):
    client = own_client
    cell = client.create("tablet_cell", attributes={"tablet_cell_bundle": "default"})
    wait_for(lambda: client.get(f"#{cell}/@health") == "good")
    tool = BundleController(client, dry_run=False, yes=True)
    tool.init_basic()
    tool.init_zone(cpu=2, memory=MEMORY)
    tool.init_nodes()
    tool.init_bundles({})
    tool.init_system_quotas()
    tool.create_bundle("shop")
    tool.set_bundle_resource_limits("shop", 1)
    client.set("//sys/tablet_cell_bundles/shop/@bundle_controller_target_config/tablet_node_count", 1)

    def is_settled(name):
        bundle = client.get(f"//sys/tablet_cell_bundles/{name}/@")
        return bundle["bundle_controller_status"]["state"] == "ok" and bundle["health"] == "good"

    wait_for(lambda: is_settled("default") and is_settled("shop"))
    nodes = client.list("//sys/tablet_nodes", attributes=["user_tags"])
    assert sorted(node.attributes["user_tags"] for node in nodes) == [
        ["zone_default/default"],
        ["zone_default/shop"],
    ]
    assert client.get("//sys/tablet_cell_bundles/default/@tablet_cell_ids") == [cell]
    tool.drop_stuck_allocations("shop")
    assert not client.get("//sys/@disable_bundle_controller")
