"""Asks the iRODS catalog who is calling, and who is in which group."""

import re
from typing import Any, List, NamedTuple, Set

import genquery
import session_vars

from rodsgate_broker import Failure

_NAME = re.compile(r"[A-Za-z0-9_.@-]{1,63}")

User = NamedTuple("User", [("name", str), ("zone", str)])


def checked(name: Any) -> str:
    """Refuses an invalid iRODS name, which also prevents query injection."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise Failure(400, "iRODS cannot hold the name {!a:.80}.".format(name))
    return name


def parse_user(text: Any, local_zone: str) -> User:
    name, _, zone = str(text).partition("#")
    return User(checked(name), checked(zone or local_zone))


def actor(rei: Any) -> User:
    """Returns the user at the other end of the connection."""
    user = session_vars.get_map(rei)["client_user"]
    return User(user["user_name"], user["irods_zone"])


def program(rei: Any) -> str:
    """Returns the client's program name, which any client can forge."""
    return str(session_vars.get_map(rei)["connection"]["option"])


def other_user(rei: Any) -> User:
    """Returns the user who is being made or removed; either part may be ""."""
    user = session_vars.get_map(rei)["other_user"] or {}
    name, _, zone = user.get("user_name", "").partition("#")
    return User(name, zone or user.get("irods_zone", ""))


def _select(callback: Any, column: str, user: User,
            any_case: bool) -> List[str]:
    condition = "USER_NAME = '{}' AND USER_ZONE = '{}'".format(
        checked(user.name), checked(user.zone))
    return list(genquery.Query(callback, column, condition,
                               case_sensitive=not any_case))


def user_type(callback: Any, user: User) -> str:
    """Returns the type, which rei lacks, or "" for an unknown user."""
    return "".join(_select(callback, "USER_TYPE", user, any_case=False))


def spellings(callback: Any, user: User) -> Set[str]:
    """Returns the iRODS users of this name in any case: one broker account."""
    return set(_select(callback, "USER_NAME", user, any_case=True))


def groups(callback: Any, user: User, any_case: bool) -> Set[str]:
    """Returns the user's groups, without public and their personal group."""
    found = _select(callback, "USER_GROUP_NAME", user, any_case)
    return {group for group in found
            if group != "public" and group.lower() != user.name.lower()}
