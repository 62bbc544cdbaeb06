"""Why a scenario stops early: it does not apply, or a pre-condition was not reached. Neither is a failure."""

from collections.abc import Awaitable
from typing import Literal

from mcptt_conformance.mcptt import flows
from mcptt_conformance.net.agent import MAX_RETRY_SECONDS
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.sip.message import ABOUT_THE_PATH, Message

Stage = Literal[
    "profile",
    "sign-in",
    "keys",
    "protect",
    "reach",
    "register",
    "authorise",
    "affiliate",
    "call",
    "raise",
    "probe",
    "floor",
    "control",
    "carry",
]


NEEDS_IPSEC = "requires IPsec (sec-agree), which the suite does not do"


class Unreached(Exception):
    def __init__(
        self,
        stage: Stage,
        cause: str,
        response: Message | None = None,
        waited: bool = False,
        defect: str = "",
    ) -> None:
        super().__init__(f"pre-condition '{stage}' not reached: {cause}")
        self.stage = stage
        self.cause = cause
        self.response = response
        self.waited = waited
        """It cost a whole timeout, so that trying again and again would be slow."""
        self.defect = defect
        """The defect of the system that stands in the way, if the judge has found one."""


async def expect_success(stage: Stage, what: str, exchange: Awaitable[Message]) -> Message:
    try:
        response = await exchange
    except NoAnswer as error:
        raise Unreached(stage, f"{what}: {error}", waited=True) from None
    if not response.succeeded:
        warning = f" with Warning {response.get('warning')[:120]}" if "warning" in response.headers else ""
        if flows.warning_codes(response) & flows.PROTECTION_WARNINGS:
            warning += f"; {flows.PROTECTION_ADVICE}"
        if (
            response.status == 494
            or "security-server" in response.headers
            or "sec-agree" in response.get("require")
        ):
            warning += f"; the core {NEEDS_IPSEC}"
        if response.status in ABOUT_THE_PATH and response.status not in (401, 407):
            warning += ", which comes from the next hop or a proxy behind it, and is no MCPTT decision"
        if retry_after := response.get("retry-after")[:20]:
            warning += (
                f"; it has Retry-After: {retry_after}, and the suite waits at most {MAX_RETRY_SECONDS} s"
            )
        raise Unreached(stage, f"{what} got {response.summary}{warning}", response, waited=bool(retry_after))
    return response


class TryAgain(Unreached):
    """The run has learned something with which the scenario may get further from its start."""


class NotApplicable(Exception):
    """The scenario does not apply to this system. The message says why."""
