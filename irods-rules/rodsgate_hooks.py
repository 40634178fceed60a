"""Makes mkuser invite an external name, and rmuser remove it. In core.py:

    from rodsgate_hooks import *

These are for plain iRODS; Yoda's rules call the broker themselves.

Only the post hooks change the broker, as iRODS may still refuse the command.
The pre hooks contact it too, so that in an outage the command changes nothing
and can be repeated. Any user can call a hook as a rule, so each checks who is
calling and what the catalog holds.

mkuser does not invite someone who is a member already. A mkuser by
`rodsgate-pam sync` never invites: that membership may have just ended.
"""

from typing import Any, List, Optional, Tuple

import rodsgate_catalog as catalog
from rodsgate_broker import Broker, Failure
from rodsgate_rules import abort

__all__ = ["acPreProcForCreateUser", "acPostProcForCreateUser",
           "acPreProcForDeleteUser", "acPostProcForDeleteUser"]

# The program name of `rodsgate-pam sync`. Forging it only skips an invitation.
_SYNC = "rodsgate-pam"


def acPreProcForCreateUser(rule_args: List[Any], callback: Any,
                           rei: Any) -> None:
    try:
        _served(callback, rei)
    except Failure as failure:
        abort(callback, failure, "Nothing was changed.")


acPreProcForDeleteUser = acPreProcForCreateUser


def acPostProcForCreateUser(rule_args: List[Any], callback: Any,
                            rei: Any) -> None:
    if catalog.program(rei) == _SYNC:
        return
    try:
        broker, user = _served(callback, rei)
        if broker and catalog.user_type(callback, user) not in (
                "", "rodsgroup") and not broker.is_member(user.name):
            broker.add(user.name, catalog.actor(rei).name)
    except Failure as failure:
        abort(callback, failure, "The user exists but is not invited; use "
              "rodsgate_invite, or rodsgate user invite on the broker.")


def acPostProcForDeleteUser(rule_args: List[Any], callback: Any,
                            rei: Any) -> None:
    try:
        broker, user = _served(callback, rei)
        if broker and not catalog.spellings(callback, user):
            broker.delete(user.name)
    except Failure as failure:
        abort(callback, failure, "The user is gone from iRODS only; use "
              "rodsgate_remove, or rodsgate-pam cleanup --remove.")


def _served(callback: Any, rei: Any) -> Tuple[Optional[Broker], catalog.User]:
    """Returns the broker (None unless it serves the user) and the user."""
    user = catalog.other_user(rei)
    # Service accounts and groups must not depend on the broker.
    if "@" not in user.name:
        return None, user
    broker = Broker()
    user = catalog.parse_user("#".join(user), broker.zone)
    if user.zone != broker.zone:
        return None, user
    if catalog.user_type(callback, catalog.actor(rei)) not in (
            "rodsadmin", "groupadmin"):
        raise Failure(403, "This takes a rodsadmin or a groupadmin.")
    return (broker if broker.describe(user.name)[1] else None), user
