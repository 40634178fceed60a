"""Sends the requests that no icommand has. The password comes from stdin.

Usage: prepare.py ENVIRONMENT-FILE issued
       prepare.py ENVIRONMENT-FILE temporary
       prepare.py ENVIRONMENT-FILE first-password USER PASSWORD

The first prints the password that iinit has saved. The second asks for a
temporary password. The third sets a password as a groupadmin.
"""

import pathlib
import sys

from irods import password_obfuscation
from irods.message import UserAdminRequest, iRODSMessage
from irods.session import iRODSSession

from login import open_session

GET_TEMP_PASSWORD = 709
USER_ADMIN = 714


def ask_temporary(session: iRODSSession) -> None:
    with session.pool.get_connection() as connection:
        connection.send(
            iRODSMessage("RODS_API_REQ", int_info=GET_TEMP_PASSWORD))
        connection.recv()


def set_first(session: iRODSSession, user: str, password: str) -> None:
    with session.pool.get_connection() as connection:
        scrambled = password_obfuscation.obfuscate_new_password(
            password, connection.account.password, connection.client_signature)
        request = UserAdminRequest("userpw", user, "password", scrambled)
        connection.send(
            iRODSMessage("RODS_API_REQ", msg=request, int_info=USER_ADMIN))
        connection.recv()


if __name__ == "__main__":
    if sys.argv[2] == "issued":
        saved = pathlib.Path(sys.argv[1]).with_name(".irodsA").read_text()
        print(password_obfuscation.decode(saved.rstrip("\0")))
        sys.exit()
    with open_session(sys.argv[1]) as opened:
        if sys.argv[2] == "temporary":
            ask_temporary(opened)
        else:
            set_first(opened, sys.argv[3], sys.argv[4])
