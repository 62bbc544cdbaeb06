"""The suite's own members in the test's process, so that a test can drive one exchange at a time."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.roster import Roster
from mcptt_conformance.profile.load import validate, with_settings
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.trace.recorder import Recorder

SECONDS = 20
GROUP = "sip:fire@mcx.example"
ONLY_REGISTER = ("setup.settings=false", "setup.affiliate=false")


class Stage(contextlib.AbstractContextManager):
    def __init__(self, address, *settings):
        # A long T1 keeps retransmissions out of the tests that are not about them.
        usual = [f"sut.address={address}", f"timeouts.response={SECONDS}", "timeouts.retransmit=30"]
        profile = validate(with_settings({"format": 1}, [*usual, *settings]), "test")
        self.site = Site(profile)
        self.site.recorder = Recorder()
        self._loop = BackgroundLoop()
        self._waiters = ThreadPoolExecutor()
        self._roster = Roster(self.site, Secrets(profile))
        self.member = self.run(self._roster.add_client("client 1", profile.users.client1))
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

    def sign_on(self):
        return self.start(self.member.presence.sign_on())

    def invite(self, in_emergency=False):
        """A call, or a re-INVITE once there is one."""
        priority = State.EMERGENCY if in_emergency else None
        return self.start(self.member.invite(GROUP, Info(request_uri=GROUP), priority))

    def hang_up(self):
        return self.start(self.member.calls[0].hang_up())
