"""How far a client has got with the services."""

from enum import Enum


class Step(Enum):
    TLS = "starts TLS"
    REQUEST = "sends a request over HTTPS"
    INITIAL = "fetches its initial configuration"
    SIGN_IN = "signs in"
    TOKENS = "gets its tokens"
    KMS = "gets its keys from the KMS"
    AUTHORISATION = "sends its token over SIP"
    UPLOAD = "uploads a CSK"
    SUBSCRIPTION = "subscribes to documents"
    UE = "fetches its UE configuration"
    PROFILE = "fetches its user profile"
    SERVICE = "fetches the service configuration"
    GROUP = "fetches a group document"
    GROUP_KEY = "is sent a group key"


class Progress:
    def __init__(self) -> None:
        self.done: set[Step] = set()
        self.refusal = ""
        """Why a request was last turned away."""
        self.token_refusal = ""
        """Why its service authorisation was."""

    @property
    def has_authorised(self) -> bool:
        return Step.AUTHORISATION in self.done

    @property
    def summary(self) -> str:
        if Step.TLS not in self.done:
            return (
                self.refusal
                or "nothing has reached the services (services.bind, services.host, services.port)"
            )
        if Step.REQUEST not in self.done:
            return "it starts TLS and sends no request: it may not trust the test CA, or expect another services.host"
        latest = [step for step in Step if step in self.done][-1]
        return f"as its furthest step it {latest.value}" + (f"; {self.refusal}" if self.refusal else "")

    @property
    def lines(self) -> list[str]:
        return [f"  [{'x' if step in self.done else ' '}] It {step.value}" for step in Step]
