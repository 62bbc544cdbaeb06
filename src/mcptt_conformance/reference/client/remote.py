"""The command that presses the reference client's buttons: remote.py PORT ACTION [GROUP [USER]].

It uses the standard library alone, so it is also a model for a vendor's own command.
"""

import socket
import sys


def main(port: str, *words: str) -> int:
    try:
        with socket.create_connection(("127.0.0.1", int(port)), timeout=30) as connection:
            connection.sendall(" ".join(words).encode() + b"\n")
            code, _, output = connection.makefile().read().partition(" ")
    except OSError as error:
        code, output = "1", f"the reference client does not answer on port {port}: {error}"
    print(output, file=sys.stdout if code == "0" else sys.stderr)
    return int(code or 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
