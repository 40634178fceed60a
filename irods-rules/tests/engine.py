"""Stands in for the modules and the callback of the Python rule engine.

make test-irods runs the same rules in the real one.
"""

import re
import sys
import types


class Aborted(RuntimeError):
    pass


class Engine:
    """A catalog, and the callback through which rules reach it."""

    def __init__(self):
        self.users = {}
        self.log = []
        self.managers = set()

    def add_user(self, name, kind="rodsuser", groups=(), zone="tempZone"):
        self.users[name, zone] = kind, ["public", name, *groups]

    def writeLine(self, where, text):
        self.log.append(text)

    def msiExit(self, code, message):
        raise Aborted(message)

    def uuGroupPolicyCanGroupUserAdd(self, actor, group, member, *outputs):
        allowed = "\x01" if (actor, group) in self.managers else ""
        return {"arguments": [actor, group, member, allowed, "No manager."]}

    uuGroupPolicyCanGroupUserRemove = uuGroupPolicyCanGroupUserAdd


def query(callback, column, condition, case_sensitive):
    wanted = re.fullmatch(
        r"USER_NAME = '([^']*)' AND USER_ZONE = '([^']*)'", condition).groups()
    fold = str if case_sensitive else str.upper
    for (name, zone), (kind, groups) in callback.users.items():
        if (fold(name), fold(zone)) == tuple(map(fold, wanted)):
            yield from {"USER_NAME": [name], "USER_TYPE": [kind],
                        "USER_GROUP_NAME": groups}[column]


def connection(actor, other=None, program="iadmin"):
    def user(text, default_zone):
        name, _, zone = text.partition("#")
        return {"user_name": name, "irods_zone": zone or default_zone,
                "user_type": ""}
    return {"client_user": user(actor, "tempZone"),
            "connection": {"option": program},
            "other_user": other and user(other, "")}


sys.modules["genquery"] = types.SimpleNamespace(Query=query)
sys.modules["session_vars"] = types.SimpleNamespace(get_map=lambda rei: rei)
