"""The whole reference server: hands each request outside a dialog to the part that deals with it."""

from mcptt_conformance.mcptt import flows, mbms
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.session import Session, asks_for_call
from mcptt_conformance.reference.server.multicast import Multicast
from mcptt_conformance.reference.server.provisioning import Account
from mcptt_conformance.sip.fields import identity


class Server(Multicast):
    def on_request(self, incoming: Incoming) -> None:
        method = incoming.request.method
        if method == "REGISTER":
            self.register(incoming)
        elif member := self._recipient_for_partner(incoming):
            self.spawn(self.deliver_message(incoming, member))
        elif (account := self.sender(incoming)) is None:
            incoming.respond(404, flows.warning_header(141, "user unknown to the participating function"))
        elif self.read(incoming).encrypted:
            incoming.respond(403, flows.warning_header(140, "unable to decrypt XML content"))
        elif method == "PUBLISH":
            self.publish(incoming, account)
        elif method == "SUBSCRIBE":
            self.subscribe(incoming, account)
        elif method == "INVITE" and identity(incoming.request.uri) == identity(
            self.profile.pre_established.psi
        ):
            self.set_up_session(incoming, account)
        elif method == "REFER":
            self.on_refer(incoming, account)
        elif isinstance(report := mbms.read(incoming.body.parts), mbms.Listening):
            self.on_listening(incoming, account, report)
        elif method in ("INVITE", "MESSAGE"):
            self.on_group_request(incoming, account)
        else:
            incoming.respond(405)

    def set_up_session(self, incoming: Incoming, account: Account) -> None:
        if self.profile.claims("pre-established"):
            account.session = Session.accept(self.agent_for(account), incoming)
        else:
            incoming.respond(403, flows.warning_header(100, "function not allowed due to local policy"))

    def on_refer(self, incoming: Incoming, account: Account) -> None:
        if asks_for_call(incoming, account.session):
            self.on_group_request(incoming, account)

    def on_group_request(self, incoming: Incoming, account: Account) -> None:
        group, is_call = self.group(self.read(incoming).request_uri), incoming.request.method != "MESSAGE"
        if group is None:
            incoming.respond(404, flows.warning_header(113, "group document does not exist"))
        elif account not in group.members:
            incoming.respond(403)
        elif group.host:
            self.spawn((self.forward_call if is_call else self.forward_message)(incoming, account, group))
        elif is_call:
            self.spawn(self.join(incoming, account, group))
        else:
            self.on_message(incoming, account, group)

    def _recipient_for_partner(self, incoming: Incoming) -> Account | None:
        info = self.read(incoming)
        group, member = (
            self.group(info.calling_group),
            self.directory.accounts.get(identity(info.request_uri)),
        )
        from_host = (
            group and group.host and identity(incoming.request.get("from")) == identity(group.host_identity)
        )
        return (
            member if from_host and incoming.request.method == "MESSAGE" and member and member.hop else None
        )
