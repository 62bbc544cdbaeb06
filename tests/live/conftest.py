import contextlib
import re

import pytest

from mcptt_conformance.cli.init import template
from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.profile.load import validate, with_settings
from mcptt_conformance.profile.values import Location
from tests.support import NO_HURRY, PATIENT, command, free_port, options, write_profile


@pytest.fixture
def loop():
    with contextlib.closing(BackgroundLoop()) as running:
        yield running
        assert running.errors == []


@pytest.fixture
def profile(tmp_path):
    """The client's profile that `init` prints, on free ports; and the reference client's control port."""
    ports = {old: str(free_port()) for old in ("5070", "5062", "5072")}
    path = tmp_path / "client.toml"
    path.write_text(re.sub("|".join(ports), lambda match: ports[match[0]], template("client")))
    return path, ports["5072"]


@pytest.fixture
def serve(loop):
    """Starts a subclass of the reference server in this process, and gives its address."""
    with contextlib.ExitStack() as servers:

        async def start(behaviour, settings):
            profile = validate(with_settings({"format": 1}, [NO_HURRY, *settings]), "test")
            server = behaviour([profile], Location("udp", "127.0.0.1", 0))
            await server.start()
            servers.callback(loop.call, server.endpoint.close)
            return f"udp://{server.endpoint.address}"

        yield lambda behaviour, *settings: loop.run(start(behaviour, settings))


@pytest.fixture
def run_against(serve, tmp_path):
    """Runs scenarios against a subclass of the reference server. Both sides get the settings."""

    def run(behaviour, scenarios, *settings):
        profile = write_profile(tmp_path, serve(behaviour, *settings))
        chosen = [*options("--set", [*PATIENT, *settings]), *options("--select", scenarios)]
        return command("run", profile, *chosen, out=tmp_path)

    return run
