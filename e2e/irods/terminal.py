"""Runs a program that reads only from a terminal. Usage: terminal.py COMMAND

What comes on stdin is typed at that terminal.
"""

import os
import subprocess
import sys
import threading


def type_at(keyboard: int) -> None:
    while typed := os.read(0, 1024):
        os.write(keyboard, typed)


if __name__ == "__main__":
    keyboard, terminal = os.openpty()
    threading.Thread(target=type_at, args=[keyboard], daemon=True).start()
    sys.exit(subprocess.call(sys.argv[1:], stdin=terminal, timeout=120))
