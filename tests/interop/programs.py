"""Starts Kamailio and SIPp on loopback."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import time
from dataclasses import dataclass

from mcptt_conformance.home import FIXTURES
from tests.installed import lacks
from tests.support import free_port

PASSWORD = "correct-horse-7"
_START_SECONDS = 60


@contextlib.contextmanager
def running(arguments, log, **how):
    with log.open("wb") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        process = subprocess.Popen(list(map(str, arguments)), process_group=0, **streams, **how)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(2)
        except subprocess.TimeoutExpired:
            # Kamailio can hang on its way out, and its workers would outlive it.
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def has_started(process, answers):
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        if answers():
            return True
        time.sleep(0.02)
    return False


def answers_options(host, port):
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as asker:
        asker.bind((host, 0))
        asker.settimeout(0.1)
        via = f"{bracketed(host)}:{asker.getsockname()[1]}"
        request = (
            f"OPTIONS sip:ready@lab.example SIP/2.0\r\nVia: SIP/2.0/UDP {via};branch=z9hG4bKready\r\n"
            "Max-Forwards: 70\r\nFrom: <sip:test@lab.example>;tag=1\r\nTo: <sip:ready@lab.example>\r\n"
            f"Call-ID: ready-{time.monotonic_ns()}\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n"
        )
        asker.sendto(request.encode(), (host, port))
        try:
            return asker.recv(4000).startswith(b"SIP/2.0")
        except TimeoutError:
            return False


def bracketed(host):
    return f"[{host}]" if ":" in host else host


@dataclass
class Core:
    udp: str
    tcp: str
    tls: str


@contextlib.contextmanager
def kamailio(path, folder, server="", *switches, host="127.0.0.1", **texts):
    """`server` is the MCPTT server's address; with none, only REGISTER may be sent."""
    server = server.removeprefix("udp://") or f"{bracketed(host)}:0"
    log = folder / "kamailio.log"
    # Another program may take a free port before Kamailio has bound it.
    for _ in range(3):
        port = free_port()
        plain, secure = (f"{bracketed(host)}:{each}" for each in (port, free_port()))
        defines = [f"UDP_LISTEN=udp:{plain}", f"TCP_LISTEN=tcp:{plain}", f"TLS_LISTEN=tls:{secure}"]
        defines += [f"SERVER_PORT={server.rpartition(':')[2]}", *switches]
        defines += [f'{name}="{text}"' for name, text in {"SERVER": server, **texts}.items()]
        arguments = [path, "-DD", "-E", "--atexit=no", "-f", FIXTURES / "kamailio" / "kamailio.cfg"]
        arguments += ["-Y", folder, "-w", folder, *(word for each in defines for word in ("-A", each))]
        with running(arguments, log, env={**os.environ, "SIP_PASSWORD": PASSWORD}) as process:
            if has_started(process, lambda port=port: answers_options(host, port)):
                yield Core(f"udp://{plain}", f"tcp://{plain}", f"tls://{secure}")
                return
        if missing := re.search(r"could not (?:find|open) module <(?:[^>]*/)?(\w+)", log.read_text()):
            package = "kamailio-tls-modules" if missing[1] == "tls" else "kamailio"
            lacks(f"Kamailio cannot load its module {missing[1]}", package)
    raise AssertionError(f"Kamailio did not start:\n{log.read_text()}")


@contextlib.contextmanager
def sipp(path, folder, script):
    """Gives the address at which it serves `script`."""
    (folder / "script.xml").write_text(script)
    log = folder / "sipp.log"
    for _ in range(3):
        port = free_port()
        arguments = [
            path,
            "-sf",
            "script.xml",
            "-p",
            port,
            "-mp",
            free_port(),
            "-cp",
            free_port(),
            "-nostdin",
        ]
        arguments += ["-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-mi", "127.0.0.1"]
        arguments += ["-deadcall_wait", "0", "-default_behaviors", "none", "-timer_resol", "10"]
        with running(arguments, log, cwd=folder) as process:
            if has_started(process, lambda port=port: answers_options("127.0.0.1", port)):
                yield f"udp://127.0.0.1:{port}"
                return
    raise AssertionError(f"SIPp did not start:\n{log.read_text()}")


@contextlib.contextmanager
def capturing(path, file, address):
    """What goes over UDP to or from one port on loopback. It ends once a last datagram is in the file."""
    host, _, port = address.removeprefix("udp://").rpartition(":")

    if subprocess.run([path, "-i", "lo", "-L"], capture_output=True).returncode:
        lacks("dumpcap may not capture on loopback", "wireshark-common, and let this user capture")

    def has_seen(mark):
        with socket.socket(type=socket.SOCK_DGRAM) as marker:
            marker.sendto(mark, (host, int(port)))
        return file.exists() and mark in file.read_bytes()

    arguments = [path, "-q", "-i", "lo", "-f", f"udp and host {host} and port {port}", "-w", file]
    with running(arguments, file.with_suffix(".log")) as process:
        assert has_started(process, lambda: has_seen(b"first mark")), file.with_suffix(".log").read_text()
        yield
        assert has_started(process, lambda: has_seen(b"last mark"))
