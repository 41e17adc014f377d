import uuid

import pytest

pytestmark = pytest.mark.once


def test_users_groups_and_permissions(client, home):
    user, group = (f"{kind}-{uuid.uuid4().hex}" for kind in ("user", "group"))
    client.create("user", attributes={"name": user})
    client.create("group", attributes={"name": group})
    client.add_member(user, group)
    assert client.get(f"//sys/groups/{group}/@members") == [user]

    table = f"{home}/t"
    client.create("table", table, attributes={"schema": [{"name": name, "type": "int64"} for name in "ab"]})
    client.set(f"{home}/@inherit_acl", False)
    client.set(f"{home}/@acl/end", {"action": "allow", "subjects": [group], "permissions": ["read"]})
    client.set(
        f"{table}/@acl", [{"action": "deny", "subjects": [user], "permissions": ["read"], "columns": ["b"]}]
    )
    verdict = client.check_permission(user, "read", table, columns=["a", "b"])
    assert (verdict["action"], verdict["subject_name"]) == ("allow", group)
    assert [column["action"] for column in verdict["columns"]] == ["allow", "deny"]

    client.remove_member(user, group)
    assert client.check_permission(user, "read", table)["action"] == "deny"
