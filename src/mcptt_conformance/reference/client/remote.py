"""The command that presses the reference client's buttons: remote.py PORT ACTION [GROUP [USER]]."""

import _socket  # A run starts this 300 times, and importing `socket` would more than double its time.
import sys


def main(port: str, *words: str) -> int:
    connection, reply = _socket.socket(), b""
    connection.settimeout(30)
    try:
        connection.connect(("127.0.0.1", int(port)))
        connection.sendall(" ".join(words).encode() + b"\n")
        while data := connection.recv(4096):
            reply += data
    except OSError as error:
        reply = f"1 the reference client does not answer on port {port}: {error}".encode()
    code, _, output = reply.decode().partition(" ")
    print(output, file=sys.stdout if code == "0" else sys.stderr)
    return int(code or 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
