"""Calls the rodsgate broker, with the settings of the PAM helper.

Never import this module's functions into core.py by name: any iRODS user can
call whatever core.py holds.
"""

import ast
import codecs
import http.client
import json
import os
import re
import ssl
import urllib.parse
from typing import Any, Dict, Optional, Tuple

CONFIG_FILE = "/etc/rodsgate/pam.toml"

_SETTING = re.compile(
    r"""^[ \t]*["']?(\w+)["']?[ \t]*=[ \t]*
        ("(?:[^"\\\n]|\\.)*" | '[^'\n]*' | \[.*?\](?=[ \t]*(?:\#[^\n]*)?$))""",
    re.MULTILINE | re.VERBOSE | re.DOTALL)


class Failure(Exception):
    """Its text is safe to show to any user; its detail is for the log."""

    def __init__(self, status: int, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.detail = detail


def _read(path: str) -> str:
    with open(path, "rb") as file:
        raw = file.read()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")


def _settings(text: str) -> Dict[str, Any]:
    """Reads the strings and lists of a flat TOML file.

    The standard library has no TOML reader before Python 3.11.
    """
    return {key: ast.literal_eval(value)
            for key, value in _SETTING.findall(text)}


def _name_path(name: str) -> str:
    return "/api/v1/names/" + urllib.parse.quote(name, safe="@")


class Broker:
    """The broker's machine API, for this server's zone."""

    # Seconds for one request. iRODS clients wait for the whole rule.
    timeout = 8

    def __init__(self) -> None:
        folder = os.path.dirname(CONFIG_FILE)
        try:
            settings = _settings(_read(CONFIG_FILE))
            self.zone = str(settings["zone"])
            self.policy = str(settings.get("rules_policy", "irods"))
            self._urls = [urllib.parse.urlsplit(u) for u in settings["urls"]]
            self._secret = _read(
                os.path.join(folder, settings["secret_file"])).strip()
            ca = settings.get("ca_file")
            self._tls = ssl.create_default_context(
                cafile=os.path.join(folder, ca) if ca else None)
            if self.policy not in ("irods", "yoda"):
                raise KeyError("rules_policy")
        except (OSError, KeyError, ValueError, SyntaxError) as error:
            # A decoding error would quote the secret, so it is only named.
            told = isinstance(error, (OSError, KeyError))
            raise Failure(
                500, "rodsgate is not set up on this server. Ask its "
                "administrator to run rodsgate-pam doctor.",
                "{}: {}".format(type(error).__name__, error if told else "")
            ) from None

    def describe(self, name: str) -> Tuple[bool, bool]:
        """Tells whether a name is external, and whether rodsgate serves it."""
        reply = self._call("GET", _name_path(name))
        return bool(reply["external"]), bool(reply["authority"])

    def is_member(self, name: str) -> bool:
        """Tells whether a name has a membership here that has not ended.

        A broker that is too old to say counts as a no.
        """
        query = urllib.parse.urlencode({"zone": self.zone})
        reply = self._call("GET", _name_path(name) + "?" + query)
        return bool(reply.get("member"))

    def add(self, name: str, inviter: str) -> None:
        self._call("POST", "/api/user/add", {
            "username": name, "creator_user": inviter,
            "creator_zone": self.zone})

    def delete(self, name: str) -> None:
        """Takes a user out of the zone. It may be repeated."""
        try:
            self._call("POST", "/api/user/delete",
                       {"username": name, "userzone": self.zone})
        except Failure as failure:
            if failure.status != 404:
                raise

    def _call(self, method: str, path: str,
              body: Optional[Dict[str, str]] = None) -> Dict[str, Any]:
        outages = []
        for url in self._urls:
            try:
                status, reply = self._request(url, method, path, body)
            except (OSError, http.client.HTTPException) as error:
                outages.append("{}: {}".format(url.netloc, error))
                continue
            except ValueError:  # its text may quote the secret's header
                outages.append(url.netloc + ": a malformed request or reply")
                continue
            if status // 100 == 2:
                return reply
            said = str(reply.get("message") or reply.get("detail"))
            if status // 100 == 4:
                raise Failure(status, "rodsgate refused: " + said)
            outages.append("{}: {} {}".format(url.netloc, status, said))
        raise Failure(503, "rodsgate cannot be reached. Try again later.",
                      "; ".join(outages))

    def _request(self, url: urllib.parse.SplitResult, method: str, path: str,
                 body: Optional[Dict[str, str]]) -> Tuple[int, Dict[str, Any]]:
        # Unlike urllib, this uses no proxy and follows no redirect.
        connection = http.client.HTTPSConnection(
            url.netloc, timeout=self.timeout, context=self._tls)
        try:
            connection.request(
                method, url.path.rstrip("/") + path,
                json.dumps(body) if body else None,
                {"X-Yoda-External-User-Secret": self._secret})
            response = connection.getresponse()
            return response.status, json.loads(response.read() or b"{}")
        finally:
            connection.close()
