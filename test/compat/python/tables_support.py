from yt import yson
from yt.wrapper import TablePath
from yt.wrapper.driver import make_request


def with_usable_format(client):
    """Without the bindings, the client has to be told to use another format for rows."""
    if yson.TYPE != "BINARY":
        client.config["tabular_data_format"] = "json"
    return client


def read_bytes(client, path, format, **options):
    """Goes past `read_table`, which takes only the formats that the client can split into rows."""
    params = {"path": TablePath(path, client=client), "output_format": yson.loads(format.encode()), **options}
    return make_request("read_table", params, client=client)


def read_yson(client, path, **options):
    return list(yson.loads(read_bytes(client, path, "yson", **options), yson_type="list_fragment"))
