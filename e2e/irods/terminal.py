"""Runs a program that reads only from a terminal. Usage: terminal.py COMMAND

What comes on stdin is typed at that terminal.
"""

import os
import subprocess
import sys

if __name__ == "__main__":
    keyboard, terminal = os.openpty()
    os.write(keyboard, sys.stdin.buffer.read())
    sys.exit(subprocess.call(sys.argv[1:], stdin=terminal, timeout=120))
