"""Passwords, tokens and sandboxed jobs on a server with --auth, over TLS."""

import hashlib
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import yt.wrapper as yt
from conftest import BIN
from yt.wrapper.errors import YtTokenError

pytestmark = pytest.mark.once

PROGRAMS = os.path.dirname(sys.executable)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auth")
    cert, key = str(folder / "cert.pem"), str(folder / "key.pem")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *names, "-out", cert, "-keyout", key], check=True, capture_output=True)
    path = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    command = ["node", BIN, "serve", "--port", "0", "--data", folder / "data", "--auth"]
    command += ["--tls-cert", cert, "--tls-key", key]
    environment = {"PATH": path, "TSAURUS_ADMIN_PASSWORD": "first password"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            url = server.stdout.readline().strip().removeprefix("listening on ")
            assert url.startswith("https://"), "the server did not start"
            trust = {
                "NODE_EXTRA_CA_CERTS": cert,
                "YT_CONFIG_PATCHES": f'{{proxy={{ca_bundle_path="{cert}"}}}}',
            }

            def run(*words, stdin="", **variables):
                """In a session of its own, where `yt` has no terminal and reads passwords from its input."""
                env = {"PATH": path, "HOME": str(folder), "YT_PROXY": url, **trust, **variables}
                options = {"input": stdin, "text": True, "capture_output": True, "start_new_session": True}
                return subprocess.run(words, env=env, check=False, **options)

            def connect(token):
                return yt.YtClient(url, token=token, config={"proxy": {"ca_bundle_path": cert}})

            assert run("node", BIN, "login", stdin="first password\n").returncode == 0
            admin = connect((folder / ".yt" / "token").read_text().strip())
            yield SimpleNamespace(admin=admin, connect=connect, run=run, data=str(folder / "data"))
        finally:
            server.terminate()


def add_user(site, name):
    site.admin.create("user", attributes={"name": name})
    site.admin.set_user_password(name, "twelve letters")
    return site.admin.issue_token(name)


def test_passwords_and_tokens(site):
    first = add_user(site, "ann")
    ann = site.connect(first)
    assert ann.get_user_name() == "ann"
    with pytest.raises(yt.YtError, match="invalid password"):
        ann.issue_token("ann", "wrong")
    ann.set_user_password("ann", "another password", current_password="twelve letters")
    second = ann.issue_token("ann", "another password")
    assert hashlib.sha256(second.encode()).hexdigest().encode() in ann.list_user_tokens(
        "ann", "another password"
    )
    site.connect(second).revoke_token("ann", "another password", token=first)
    with pytest.raises(YtTokenError):
        ann.list("/")


def test_the_yt_command(site):
    first = add_user(site, "bob")
    issued = site.run("yt", "issue-token", "bob", stdin="twelve letters\n", YT_TOKEN=first)
    second = issued.stdout.strip()
    assert (
        site.run("yt", "revoke-token", "bob", stdin=f"twelve letters\n{first}\n", YT_TOKEN=second).returncode
        == 0
    )
    listed = site.run("yt", "list-user-tokens", "bob").stdout
    assert [hashlib.sha256(token.encode()).hexdigest() in listed for token in (first, second)] == [
        False,
        True,
    ]


def test_our_command_moves_data_over_tls(site):
    assert site.run("node", BIN, "write-file", "//tmp/greeting", stdin="hello").returncode == 0
    assert site.admin.read_file("//tmp/greeting").read() == b"hello"
    untrusting = site.run("node", BIN, "list", "/", NODE_EXTRA_CA_CERTS="")
    assert "NODE_EXTRA_CA_CERTS" in untrusting.stderr


def test_a_function_runs_in_the_sandbox(site):
    data = site.data

    def look(row):
        yield {"n": row["n"] + 1, "sees_data": os.path.exists(data)}

    client = site.connect(add_user(site, "carol"))
    # The job must find all other modules in the Python environment of the server.
    client.config["pickling"]["module_filter"] = lambda module: module.__name__ in (__name__, "conftest")
    client.write_table("//tmp/numbers", [{"n": 1}])
    client.run_map(look, "//tmp/numbers", "//tmp/seen", spec={"max_failed_job_count": 1})
    assert list(client.read_table("//tmp/seen")) == [{"n": 2, "sees_data": False}]
