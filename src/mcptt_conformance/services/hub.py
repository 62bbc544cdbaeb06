"""Puts the services on one HTTPS port, and answers the SIP requests that are theirs."""

import socket
from collections.abc import Callable
from functools import partial

from mcptt_conformance.mcptt import flows, referral, xcap
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.model import Profile, User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.protection import kms
from mcptt_conformance.services import documents, identity
from mcptt_conformance.services.folder import INITIAL_DOCUMENT_FILE, Folder
from mcptt_conformance.services.http import HttpsServer, Reply, Request
from mcptt_conformance.services.identity import BadToken, IdentityServer
from mcptt_conformance.services.key_server import KeyServer
from mcptt_conformance.services.library import Library, users_of
from mcptt_conformance.services.progress import Progress, Step
from mcptt_conformance.services.subscriptions import Subscriptions
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.multipart import Part

_STEPS = {
    xcap.INITIAL: Step.INITIAL,
    xcap.UE: Step.UE,
    xcap.PROFILE: Step.PROFILE,
    xcap.SERVICE: Step.SERVICE,
}
_MAX_SELECTORS = 64


def prepared_folder(profile: Profile) -> Folder:
    folder = Folder(profile)
    folder.publish(INITIAL_DOCUMENT_FILE, documents.initial(profile).content)
    return folder


class Hub:
    def __init__(self, site: Site, profiles: list[Profile], secrets: Secrets) -> None:
        self.progress = Progress()
        profile = self._profile = profiles[0]
        self._guard, self._settings, self.folder = site.guard, profile.services, prepared_folder(profile)
        users = [user for each in profiles for user in users_of(each)]
        self._identity = IdentityServer(
            self._settings, users, secrets, self.folder.signing_key, self.progress
        )
        self._keys = KeyServer(profile, [user.mcptt_id for user in users], self.folder.seed, self.progress)
        self._library, self._subscriptions = Library(profiles), Subscriptions()
        self._authorised: dict[str, str] = {}
        """The latest token of each SIP identity."""
        self._routes: dict[str, Callable[[Request], Reply]] = {
            identity.DISCOVERY: self._identity.discovery,
            identity.KEYS: self._identity.keys,
            identity.AUTHORIZE: self._identity.authorize,
            identity.TOKEN: self._identity.token,
        }
        site.guard.take_upload = self._keys.take_upload
        for group in (group for each in profiles for group in documents.groups_of(each)):
            if profile.protection.media and not site.guard.speech_key(group):
                site.guard.ring.add(self._keys.group_key(group))
        context = self.folder.server_context([self._settings.host or self._settings.bind])
        context.sni_callback = lambda *_: self.progress.done.add(Step.TLS)
        listener = site.at(self._settings.bind).open_socket(socket.SOCK_STREAM, self._settings.port)
        self._server = HttpsServer(listener, context, self._answer)

    def close(self) -> None:
        self._server.close()

    # HTTPS

    def _answer(self, request: Request) -> Reply:
        self.progress.done.add(Step.REQUEST)
        if route := self._routes.get(request.path):
            return route(request)
        usage = xcap.usage_and_owner(request.path)[0]
        if usage == xcap.INITIAL and self._settings.open_initial_document:
            return self._document(request, self._profile.users.client1)
        try:
            user = self._identity.user_of(request.token)
        except BadToken as problem:
            remedy = "; preload that document, or set services.open_initial_document" * (
                usage == xcap.INITIAL
            )
            self.progress.refusal = f"a request for {request.path[:100]} had {problem}{remedy}"
            return Reply(
                401,
                headers=(
                    ("www-authenticate", 'Bearer error="invalid_token"' if request.token else "Bearer"),
                ),
            )
        return (
            self._keys.answer(request, user.mcptt_id)
            if kms.ROOT in request.path
            else self._document(request, user)
        )

    def _document(self, request: Request, user: User) -> Reply:
        document = self._library.find(request.path, user) if request.method == "GET" else None
        if document is None:
            self.progress.refusal = (
                f"{request.method[:10]} {request.path[:200]} names no document of that user"
            )
            return Reply(404 if request.method == "GET" else 405)
        self.progress.done.add(_STEPS.get(xcap.usage_and_owner(request.path)[0], Step.GROUP))
        tag = (("etag", f'"{document.tag}"'),)
        is_known = document.tag in request.headers.get("if-none-match", "")
        return Reply(304, headers=tag) if is_known else Reply(200, document.media_type, document.content, tag)

    # SIP

    def admits(self, incoming: Incoming, token: str) -> bool:
        """Answers a request whose token is not valid. One with no token is not asking for authorisation."""
        if token and incoming.request.get("expires") != "0":
            if self._user_of(incoming, token) is None:
                self.progress.token_refusal = self.progress.refusal
                return False
            self._authorised[self._sender(incoming)] = token
            self.progress.done.add(Step.AUTHORISATION)
        return True

    @staticmethod
    def _sender(incoming: Incoming) -> str:
        request = incoming.request
        return fields.identity(request.get("to" if request.method == "REGISTER" else "from"))

    def _user_of(self, incoming: Incoming, token: str) -> User | None:
        try:
            user = self._identity.user_of(token)
            if self._sender(incoming) not in map(fields.identity, (user.sip, user.mcptt_id)):
                raise BadToken(f"the token of {user.sip}, who did not send it (users.client1.sip)")
        except BadToken as problem:
            self.progress.refusal = f"a {incoming.request.method} had {problem}"
            incoming.respond(403, flows.warning_header(101, "service authorisation failed"))
            return None
        return user

    def subscribe(self, incoming: Incoming, agent: Agent) -> None:
        try:
            selectors = referral.entries(incoming.body.parts)[:_MAX_SELECTORS]
        except SipError:
            incoming.respond(400)
            return
        token = incoming.body.info.access_token or self._authorised.get(self._sender(incoming), "")
        if incoming.request.to_tag and not selectors:
            self._subscriptions.renew(incoming, agent, None)
        elif user := self._user_of(incoming, token):
            self.progress.done.add(Step.SUBSCRIPTION)
            take = self._subscriptions.renew if incoming.request.to_tag else self._subscriptions.begin
            take(incoming, agent, partial(self._notice, selectors, user))

    def _notice(self, selectors: list[str], user: User) -> Part:
        tags, keys = dict[str, str](), dict[str, bytes]()
        for selector in selectors:
            usage = xcap.usage_and_owner(selector)[0]
            if document := self._library.find(selector, user):
                in_folder = "mcptt-user-profile-0.xml" if usage == xcap.PROFILE else "index"
                tags[selector + in_folder * selector.endswith("/")] = document.tag
            elif usage == xcap.GROUP_KEYS and (group := self._library.group_named(selector, user)):
                key = self._guard.speech_key(group)
                keys |= {selector: self._keys.message_with(key, user.mcptt_id)} if key else {}
        return xcap.diff(f"{self._settings.url}{documents.XCAP_ROOT}/", tags, keys)
