"""Files and the file cache."""

import hashlib

from cypress_support import refused
from yt.wrapper import FilePath
from yt.wrapper.driver import make_request


def md5(data):
    return hashlib.md5(data).hexdigest()


def test_write_append_and_read_a_part(client, home):
    path = f"{home}/f"
    client.write_file(path, b"\x00\xffwhite ")
    client.write_file(FilePath(path, append=True), b"whale")
    assert client.read_file(path).read() == b"\x00\xffwhite whale"
    assert client.read_file(path, offset=5, length=5).read() == b"te wh"
    assert client.get(f"{path}/@uncompressed_data_size") == 13
    etag = f"{client.get(f'{path}/@id')}:{int(client.get(f'{path}/@revision'))}"
    assert make_request("read_file", {"path": path, "etag": etag}, client=client) == b""
    assert make_request("read_file", {"path": path, "etag": f"{etag}0"}, client=client).endswith(b"whale")


def test_a_file_takes_only_offset_limits(client, home):
    path = f"{home}/f"
    client.write_file(path, b"whale")

    def read(limit):
        return make_request(
            "read_file", {"path": f"<ranges=[{{lower_limit={{{limit}}}}}]>{path}"}, client=client
        )

    assert read("offset=2") == b"ale"
    for limit, text in [("row_index=1", "offset"), ("chunk_index=1", "chunk_index")]:
        with refused(text=text):
            read(limit)


def test_md5_covers_appends(client, home):
    path = f"{home}/f"
    client.create("file", path)
    assert client.get(f"{path}/@md5") == md5(b"")
    for piece in (b"a", b"b", b"c"):
        client.write_file(FilePath(path, append=True), piece, compute_md5=True)
    assert client.get(f"{path}/@md5") == md5(b"abc")
    client.write_file(FilePath(path, append=True), b"d")
    assert not client.exists(f"{path}/@md5")
    with refused(text="written without"):
        client.write_file(FilePath(path, append=True), b"e", compute_md5=True)


def test_file_cache(client, home):
    path, cache, digest = f"{home}/f", f"{home}/cache", md5(b"whale")
    assert not client.get_file_from_cache(digest, cache)
    client.write_file(path, b"whale", compute_md5=True)
    with refused(text="has MD5"):
        client.put_file_to_cache(path, md5(b"squid"), cache)
    cached = client.put_file_to_cache(path, digest, cache)
    client.remove(path)
    assert client.get_file_from_cache(digest, cache) == cached
    assert client.read_file(cached).read() == b"whale"


def test_a_second_upload_hits_the_cache(client, tmp_path):
    local = tmp_path / "data"
    local.write_bytes(str(tmp_path).encode())
    cached = client.smart_upload_file(str(local))
    node_id = client.get(f"{cached}/@id")
    assert client.get(f"{client.smart_upload_file(str(local))}/@id") == node_id
    assert client.read_file(cached).read() == local.read_bytes()
