"""Logs in with python-irodsclient. Usage: login.py ENVIRONMENT-FILE [hold]

The password, and then the answers to any further prompts, come from stdin.
With "hold", each line after those has it read again on the open connection.
"""

import json
import ssl
import sys

from irods.auth import FORCE_PASSWORD_PROMPT
from irods.session import iRODSSession


def open_session(environment_file: str) -> iRODSSession:
    with open(environment_file) as file:
        settings = json.load(file)
    settings = {key.replace("irods_", ""): settings[key] for key in settings}
    scheme = settings["authentication_scheme"]
    if scheme != "pam_interactive":
        settings["password"] = input()
    settings["user"] = settings.pop("user_name")
    settings["zone"] = settings.pop("zone_name")
    settings["ssl_context"] = ssl.create_default_context(
        cafile=settings["ssl_ca_certificate_file"])
    # ips leaves out a program with a space in its name.
    settings["application_name"] = "a test"
    session = iRODSSession(**settings)
    if scheme == "pam_interactive":
        session.set_auth_option_for_scheme(scheme, FORCE_PASSWORD_PROMPT, True)
    return session


def main(environment_file: str, hold: bool) -> None:
    with open_session(environment_file) as session:
        home = f"/{session.zone}/home/{session.username}"
        print(session.collections.get(home).path + ":", flush=True)
        while hold and sys.stdin.readline():
            print(session.collections.get(home).path + ":", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], hold=sys.argv[2:] == ["hold"])
