"""The suite's own members in the test's process, so that a test can drive one exchange at a time."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from mcptt_conformance.access.wallet import Authorisation
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.host import Host
from mcptt_conformance.peers.roster import Roster
from mcptt_conformance.profile.load import validate, with_settings
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.trace.recorder import Recorder
from tests.interop.mock import SECONDS

GROUP = "sip:fire@mcx.example"
ONLY_REGISTER = ("setup.settings=false", "setup.affiliate=false")


class Stage(contextlib.AbstractContextManager):
    def __init__(self, address, *settings):
        # A long T1 keeps retransmissions out of the tests that are not about them.
        usual = [f"sut.address={address}", f"timeouts.response={SECONDS}", "timeouts.retransmit=120"]
        usual.append("network.large_over_tcp=false")
        profile = validate(with_settings({"format": 1}, [*usual, *settings]), "test")
        self.site = Site(profile)
        self.site.recorder = Recorder()
        self._loop = BackgroundLoop()
        self._waiters = ThreadPoolExecutor()
        secrets, user = Secrets(profile), profile.users.client1
        self._roster = Roster(self.site, secrets)
        self.member = self.run(
            self._roster.add_client("client 1", user, Authorisation(secrets.value(user.token)))
        )
        self.member.presence.groups = {GROUP}
        self.port = self.member.presence.agent.endpoint.address.port

    def __exit__(self, *_):
        self._loop.call(self._roster.close)
        self._loop.close()
        self._waiters.shutdown()
        assert self._loop.errors == []

    def start(self, coroutine):
        return self._waiters.submit(self._loop.run, coroutine)

    def run(self, coroutine):
        return self._loop.run(coroutine)

    def add_partner(self):
        profile = self.site.profile
        return self.run(self._roster.add_remote("remote", profile.users.remote, profile.partner, "partner"))

    def sign_on(self):
        return self.start(self.member.presence.sign_on())

    def invite(self, in_emergency=False):
        """A call, or a re-INVITE once there is one."""
        priority = State.EMERGENCY if in_emergency else None
        return self.start(self.member.invite(GROUP, Info(request_uri=GROUP), priority))

    def hang_up(self):
        return self.start(self.member.calls[0].hang_up())


class HostStage(contextlib.AbstractContextManager):
    """The suite as a client's core and server."""

    def __init__(self, *settings):
        usual = ["sut.role=client", "sut.address=udp://127.0.0.1", f"timeouts.response={SECONDS}"]
        self.profile = validate(with_settings({"format": 1}, [*usual, *settings]), "test")
        self.site, self.loop = Site(self.profile), BackgroundLoop()
        self.site.recorder = Recorder()
        credentials = Secrets(self.profile).credentials(self.profile.users.client1)
        self.host = self.loop.call(Host, self.site, 0, "server", self.profile.sut.psi, credentials)
        self.port = self.loop.run(self.host.endpoint.open()).address.port

    def __exit__(self, *_):
        self.loop.call(self.host.endpoint.close)
        self.loop.close()
        assert self.loop.errors == []

    def way_to_client(self):
        return self.loop.call(self.host.registrar.bindings.way_to, self.profile.users.client1.sip)
