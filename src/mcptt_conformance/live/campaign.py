"""A test campaign: the profile, listening ports and built-in simulator that last for a whole run."""

import contextlib
import sys
import time
from collections.abc import Callable
from functools import cached_property

from mcptt_conformance.access.wallet import Wallet
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.breaker import CircuitBreaker
from mcptt_conformance.live.launcher import SimulatorProcess
from mcptt_conformance.live.learned import Learned
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.net.loop import BackgroundLoop, within
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.net.users_lock import users_locked
from mcptt_conformance.peers.host import Host
from mcptt_conformance.peers.operator import upper_tester
from mcptt_conformance.peers.pcf import Pcf
from mcptt_conformance.peers.policy_function import PolicyFunction
from mcptt_conformance.peers.unreached import NotApplicable
from mcptt_conformance.peers.user import UpperTester
from mcptt_conformance.profile.commands import CommandError, run_command
from mcptt_conformance.profile.judged import settings_of
from mcptt_conformance.profile.load import Table, merged
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.services.progress import Progress
from mcptt_conformance.trace.recorder import Recorder

DEFAULT_HOST_PORT = 5060
_RX_SECONDS = 45.0
"""Longer than Tc, the 30 s after which a Diameter peer tries again."""


class Campaign:
    def __init__(self, plan: Plan, role: Role, worker: int = 1) -> None:
        """Raises InputError if the user must correct something before any scenario can run."""
        self.profile: Profile = for_worker(
            plan.tables[role], 1 if plan.against_reference else worker, plan.source
        )
        self.secrets = Secrets(self.profile)
        self.site = Site(self.profile)
        self.site.guard.load(self.profile, self.secrets)
        self.wallet = Wallet(self.site, self.secrets)
        self.sign_on_recorder = self.site.recorder = Recorder()
        """The messages with which a client or an IWF signed on. Every scenario's trace starts with them."""
        self.breaker = CircuitBreaker()
        self.host: Host | None = None
        self.policy_function: PolicyFunction | None = None
        self.pcf: Pcf | None = None
        self.sign_on_problem = ""
        """Why the client or the IWF did not sign on. Empty if it did."""
        self.has_awaited_sign_on = False
        self.learned = Learned()
        self._announces = not plan.against_reference
        self._resources = contextlib.ExitStack()
        self.loop = self._resources.enter_context(contextlib.closing(BackgroundLoop()))
        try:
            self._open(plan, role, runs_setup=worker == 1)
        except BaseException as error:
            self.close()
            if isinstance(error, ListenError):
                raise InputError(f"{plan.source}: {error}") from None
            raise

    def close(self) -> None:
        self._resources.close()

    @cached_property
    def user(self) -> UpperTester:
        return upper_tester(self.profile)

    @cached_property
    def judged_settings(self) -> Table:
        return settings_of(self.profile)

    @property
    def client_progress(self) -> Progress | None:
        """How far the client has got with the suite's sign-in and key services. None if these services are off."""
        services = self.host.registrar.services if self.host else None
        return services.progress if services else None

    @property
    def token_problem(self) -> str:
        """Describes a token that has expired or was refused since the last `forget_tokens`."""
        progress = self.client_progress
        return self.wallet.expired or (progress.token_refusal if progress else "")

    def forget_tokens(self) -> None:
        self.wallet.in_use.clear()
        if self.client_progress:
            self.client_progress.token_refusal = ""

    def require(self, capability: str) -> None:
        if not self.profile.claims(capability):
            raise NotApplicable(f"the profile does not claim {capability}")

    def announce(self, text: str) -> None:
        if self._announces:
            print(text, file=sys.stderr, flush=True)

    def await_sign_on(self, has_signed_on: Callable[[], object]) -> bool:
        """Waits until a client or an IWF has signed on, and then until it has stopped sending."""
        sign_on_recorder, timeouts = self.sign_on_recorder, self.profile.timeouts
        deadline = time.monotonic() + timeouts.registration
        while not self.loop.call(has_signed_on):
            if time.monotonic() > deadline or sign_on_recorder.overflowed:
                return False
            sign_on_recorder.wait_for_more(len(sign_on_recorder.packets), 0.2)
        known = -1
        while known < len(sign_on_recorder.packets) and time.monotonic() < deadline:
            known = len(sign_on_recorder.packets)
            sign_on_recorder.wait_for_more(known, timeouts.quiet)
        return True

    def run_command(self, key: str, arguments: list[str]) -> str:
        """Returns a description of the failure, or "" if the command succeeded."""
        try:
            outcome = run_command(arguments, self.profile) if arguments else None
        except CommandError as error:
            return f"{key}: {error}"
        return f"{key} {outcome.complaint}" if outcome and outcome.code else ""

    def _open(self, plan: Plan, role: Role, runs_setup: bool) -> None:
        if role == "server" and not plan.against_reference:
            self._resources.enter_context(users_locked(self.site, self.announce))
        # The simulator starts first, so that it loads while the suite opens its ports.
        simulator = SimulatorProcess() if plan.against_reference else None
        if simulator:
            self._resources.callback(simulator.stop)
        ports = self.loop.run(self._listen(role, any_port=plan.against_reference))
        self._resources.callback(lambda: self.loop.run(self._stop_listening()))
        if self.host and role == "client" and self.profile.services.port:
            from mcptt_conformance.services.hub import Hub  # Few runs need its libraries.

            services = self.host.registrar.services = Hub(self.site, [self.profile], self.secrets)
            self._resources.callback(services.close)
        if simulator:
            table = simulator.start(merged(plan.tables[role], ports), plan.faults, plan.variants)
            self.profile = for_worker(table, 1, plan.source)
            self.site.aim(self.profile)
        if self.site.next_hop.transport == "tls" or (role == "server" and self.profile.web_urls):
            self.site.tls_client  # noqa: B018 - a bad certificate file should stop the run now, not each scenario
        if role == "client":
            self.user  # noqa: B018 - likewise a missing command or terminal
        if runs_setup and (problem := self.run_command("setup.command", self.profile.setup.command)):
            raise InputError(problem)
        if self.policy_function:
            self._await_rx(self.policy_function)

    async def _listen(self, role: Role, any_port: bool) -> Table:
        """Opens the ports that the system under test must know in advance, and returns them as profile keys."""
        profile, ports = self.profile, Table()
        if role == "server":
            self._try_fixed_ports()
        if role != "server":
            credentials = self.secrets.credentials(profile.users.client1) if role == "client" else None
            port = profile.network.port or (0 if any_port else DEFAULT_HOST_PORT)
            self.host = Host(self.site, port, "server", profile.sut.psi, credentials)
        elif profile.claims("partner-host"):
            self.host = Host(
                self.site.at(profile.partner.bind), profile.partner.port, "partner", profile.partner.psi
            )
            self.host.own_credentials = self.secrets.credentials(profile.partner)
        if self.host:
            await self.host.endpoint.open()
            ports["network" if role != "server" else "partner"] = {"port": self.host.endpoint.address.port}
        if role == "server" and profile.claims("rx"):
            try:
                self.policy_function = PolicyFunction(self.site, profile.rx.port)
            except ListenError:
                if not any_port:
                    raise
                # The standard port is tried first, because Wireshark knows Diameter by it.
                self.policy_function = PolicyFunction(self.site, 0)
            await self.policy_function.open()
            ports["rx"] = {"port": self.policy_function.address.port}
        if role == "server" and profile.claims("n5"):
            self.pcf = Pcf(self.site, 0 if any_port else profile.n5.port)
            await self.pcf.open()
            ports["n5"] = {"port": self.pcf.address.port}
        return ports

    def _try_fixed_ports(self) -> None:
        """Each scenario opens these ports again. A port that is in use should stop the run now."""
        profile, site = self.profile, self.site
        wanted = [(site.at(it.bind), it.port) for it in profile.named_users().values() if it.port or it.bind]
        wanted = [(site, profile.network.port)] if profile.network.suite_is_core else wanted
        for gateway, capability in ((profile.partner, "partner-home"), (profile.iwf, "iwf")):
            wanted += [(site.at(gateway.bind), gateway.port)] if profile.claims(capability) else []
        for place, port in wanted:
            for opened in place.open_sip_sockets(port):
                opened.close()

    async def _stop_listening(self) -> None:
        if self.host:
            self.host.endpoint.close()
        if self.policy_function:
            await self.policy_function.close()
        if self.pcf:
            await self.pcf.close()

    def _await_rx(self, policy_function: PolicyFunction) -> None:
        timeouts, where = self.profile.timeouts, f"Rx at tcp://{policy_function.address}"
        limit = timeouts.registration if "registration" in timeouts.model_fields_set else _RX_SECONDS
        self.announce(f"Waiting up to {limit:g} s for the server to connect to {where}")
        if not self.loop.run(within(limit, policy_function.connected)):
            unknown_peer = policy_function.refused_peer
            cause = (
                f"{unknown_peer!r} did, and is not rx.peer_host"
                if unknown_peer
                else "its scenarios are inconclusive until it does"
            )
            self.announce(f"The server did not connect to {where}: {cause}")


class Campaigns:
    """The campaigns of one worker. A campaign opens at its first scenario, and closes when another plan starts."""

    def __init__(self, worker: int) -> None:
        self._worker = worker
        self._plan: Plan | None = None
        self._open: dict[tuple[Role, bool], Campaign | InputError] = {}

    def of(self, plan: Plan, scenario: Scenario) -> Campaign:
        if plan is not self._plan:
            self.close()
            self._plan = plan
        kind = role, is_protected = scenario.role, plan.is_in_protected_share(scenario)
        if kind not in self._open:
            self._close((role, not is_protected))  # The two campaigns may need the same fixed ports.
            try:
                self._open[kind] = Campaign(plan.protected() if is_protected else plan, role, self._worker)
            except InputError as error:
                self._open[kind] = error
        campaign = self._open[kind]
        if isinstance(campaign, InputError):
            raise campaign
        return campaign

    def close(self) -> None:
        for kind in reversed(list(self._open)):
            self._close(kind)

    def _close(self, kind: tuple[Role, bool]) -> None:
        if isinstance(campaign := self._open.pop(kind, None), Campaign):
            campaign.close()
