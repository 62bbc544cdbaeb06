"""Servers that are no MCPTT servers at all."""

import contextlib
import random
import socket
import threading

from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.fields import parse_via
from mcptt_conformance.sip.message import parse, response_to

HOSTILE = "<script>alert(1)</script> \x1b[2J\0 =cmd"
_OPTIONS = (
    b"OPTIONS sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:%d;branch=z9hG4bK%d\r\nFrom: <sip:b@x>;tag=1\r\n"
    b"To: <sip:a@x>\r\nCall-ID: flood\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n"
)


def silent(request):
    return []


def agreeable(request):
    return [] if request.method in ("ACK", "") else [response_to(request, 200, "t").encode()]


def babbling(request):
    noise = random.Random(request.cseq[0])
    return [noise.randbytes(200), b"SIP/2.0 200 OK\r\n\r\n", b"HTTP/1.1 400 \xff\x1b[2J\r\n\r\n"]


def flooding():
    """Sends 48 MB before its first refusal. An OPTIONS after each datagram keeps it from overrunning the socket."""
    numbers = iter(range(800))

    def answer(request):
        via = parse_via(request.get("via"))
        with socket.socket(type=socket.SOCK_DGRAM) as flood:
            flood.connect((via.host, via.port))
            flood.settimeout(60)
            for number in numbers:
                flood.send(b"\1" * 60_000)
                flood.send(_OPTIONS % (flood.getsockname()[1], number))
                flood.recv(65535)
        return [response_to(request, 403, "t").encode()]

    return answer


def hostile(request):
    response = response_to(request, 403, "t")
    response.reason = HOSTILE
    response.put("warning", HOSTILE)
    return [response.encode().replace(b"=cmd", b"=c\xffd")]


@contextlib.contextmanager
def impostor(behaviour):
    """Gives the address of a UDP server that answers each request with `behaviour(request)`."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            with contextlib.suppress(OSError, SipError):
                data, source = listener.recvfrom(65535)
                for answer in behaviour(parse(data)):
                    listener.sendto(answer, source)

    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(0.1)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"udp://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stop.set()
            thread.join()
