"""Rules to invite and remove external users. In core.py:

    from rodsgate_rules import *

Any user can call these rules, so those that change something check the rights
of the connected user (the actor). *status is "0" on success, and else like an
HTTP status: after "503" the same call can be tried again.
"""

from typing import Any, Callable, List

import rodsgate_catalog as catalog
from rodsgate_broker import Broker, Failure

__all__ = ["rodsgate_invite", "rodsgate_remove", "rodsgate_is_external"]


def rodsgate_invite(rule_args: List[Any], callback: Any, rei: Any) -> None:
    """rodsgate_invite(*user, *group, *status, *message)

    Call it before the user is added to the group.
    """
    _answer(_invite, rule_args, callback, rei)


def rodsgate_remove(rule_args: List[Any], callback: Any, rei: Any) -> None:
    """rodsgate_remove(*user, *group, *status, *message)

    Call it before the user is taken out of the group. It ends their
    membership of the zone only if that is their last group.
    """
    _answer(_remove, rule_args, callback, rei)


def rodsgate_is_external(rule_args: List[Any], callback: Any,
                         rei: Any) -> None:
    """rodsgate_is_external(*user, *external)

    Gives "1" or "0", and fails if the broker cannot say.
    """
    try:
        broker = Broker()
        user = catalog.parse_user(rule_args[0], broker.zone)
        external = user.zone == broker.zone and broker.describe(user.name)[0]
        rule_args[1] = "1" if external else "0"
    except Failure as failure:
        abort(callback, failure)


def abort(callback: Any, failure: Failure, advice: str = "") -> None:
    """Fails the running rule, with a message that reaches the client."""
    _log(callback, failure)
    callback.msiExit("-130000" if failure.status < 500 else "-167000",
                     "{} {}".format(failure, advice).strip())


def _log(callback: Any, failure: Failure) -> None:
    if failure.detail:
        callback.writeLine("serverLog", "rodsgate: " + failure.detail)


class _Request:
    """The arguments of one call. Call authorise before acting on them."""

    def __init__(self, rule_args: List[Any], callback: Any, rei: Any) -> None:
        self.callback = callback
        self.broker = Broker()
        self.actor = catalog.actor(rei)
        self.user = catalog.parse_user(rule_args[0], self.broker.zone)
        self.group = catalog.checked(rule_args[1]) if rule_args[1] else ""
        if self.user.zone != self.broker.zone:
            raise Failure(400, "Users of other zones log in there.")

    def authorise(self, yoda_check: str) -> str:
        """Raises unless the actor is allowed; returns their user type."""
        kind = catalog.user_type(self.callback, self.actor)
        if self.broker.policy == "yoda":
            self._ask_yoda(yoda_check)
        elif kind != "rodsadmin" and not (
                kind == "groupadmin" and self.group in catalog.groups(
                    self.callback, self.actor, any_case=False)):
            raise Failure(403, "This takes a rodsadmin, or a groupadmin who "
                               "is in the group.")
        return kind

    def _ask_yoda(self, check: str) -> None:
        try:
            allowed, reason = getattr(self.callback, check)(
                "#".join(self.actor), self.group, "#".join(self.user), "", ""
            )["arguments"][3:5]
        except RuntimeError as error:
            raise Failure(500, "Yoda's policy check failed.",
                          "{}: {}".format(check, error)) from None
        # Yoda sets an integer, whose bytes iRODS hands back as if they were
        # text: 1 arrives as "\x01", and 0 as "".
        if str(allowed) not in ("1", "\x01"):
            raise Failure(403, str(reason) or "Yoda's policy forbids this.")


def _answer(work: Callable[[_Request], str], rule_args: List[Any],
            callback: Any, rei: Any) -> None:
    try:
        status, message = 0, work(_Request(rule_args, callback, rei))
    except Failure as failure:
        _log(callback, failure)
        status, message = failure.status, str(failure)
    rule_args[2], rule_args[3] = str(status), message


def _invite(request: _Request) -> str:
    request.authorise("uuGroupPolicyCanGroupUserAdd")
    request.broker.add(request.user.name, request.actor.name)
    return request.user.name + " is invited."


def _remove(request: _Request) -> str:
    kind = request.authorise("uuGroupPolicyCanGroupUserRemove")
    name = request.user.name
    groups = catalog.groups(request.callback, request.user, any_case=True)
    if groups - {request.group}:
        return name + " is in other groups, and stays in the zone."
    # On plain iRODS a user may be in no group; only a rodsadmin removes those.
    if request.broker.policy == "irods" and kind != "rodsadmin" and not groups:
        raise Failure(403, "{} is not in {}.".format(name, request.group))
    request.broker.delete(name)
    return name + " is removed from the zone."
