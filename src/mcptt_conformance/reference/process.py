"""Runs one reference until it is told to stop."""

import asyncio
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mcptt_conformance.errors import InputError
from mcptt_conformance.net.endpoint import Endpoint
from mcptt_conformance.net.names import resolve
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.profile.load import Table
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.profile.values import Location, parse_location
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.client.control import Control
from mcptt_conformance.reference.iwf import Iwf
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import Switch, combined
from mcptt_conformance.trace.packet import Address


class Listening(NamedTuple):
    address: str
    control_port: int


def serve(
    table: Table,
    source: str,
    switches: Sequence[Switch],
    control_port: int | None,
    on_ready: Callable[[Listening], None],
) -> None:
    """Listens at the profile's `sut.address`.

    With no control port the suite supervises: any free ports will do, and a line on standard input or its end stops it.
    """
    first = for_worker(table, 1, source)
    profiles = [first, *(for_worker(table, number, source) for number in range(2, first.pool.size + 1))]
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_serve(profiles, switches, control_port, on_ready))
    except ListenError as error:
        raise InputError(str(error)) from None


async def _serve(
    profiles: list[Profile],
    switches: Sequence[Switch],
    control_port: int | None,
    on_ready: Callable[[Listening], None],
) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    named = parse_location(profiles[0].sut.address or "udp://127.0.0.1")
    listen = named._replace(
        host=resolve(named.host, "sut.address"), port=0 if control_port is None else named.port
    )
    endpoint, control_port_in_use = await _start(profiles, switches, listen, control_port or 0)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    if control_port is None:
        loop.add_reader(sys.stdin.fileno(), stop.set)
    gc.freeze()
    on_ready(Listening(f"{listen.transport}://{Address(*endpoint.address)}", control_port_in_use))
    await stop.wait()
    endpoint.close()


async def _start(
    profiles: list[Profile], switches: Sequence[Switch], listen: Location, control_port: int
) -> tuple[Endpoint, int]:
    profile = profiles[0]
    suite = Location(listen.transport, profile.network.advertise or listen.host, profile.network.port)
    if profile.sut.role == "server":
        server = combined(Server, switches)(profiles, listen)
        await server.start()
        return server.endpoint, 0
    if profile.sut.role == "iwf":
        iwf = combined(Iwf, switches)(profile, listen, suite)
        iwf.endpoint.spawn(iwf.stay_affiliated())
        return await iwf.endpoint.open(), 0
    client = combined(Client, switches)(profile, listen, suite)
    try:
        control = await asyncio.start_server(Control(client).serve, "127.0.0.1", control_port)
    except OSError as error:
        raise ListenError(
            f"cannot listen on control port {control_port}: {os.strerror(error.errno or 0)}"
        ) from None
    return await client.endpoint.open(), control.sockets[0].getsockname()[1]
