"""Function jobs, in a module that a job can import without pytest."""


def join_values(key, rows):
    yield {"key": key["key"], "value": "+".join(row["value"] for row in rows)}
