"""A procedure as stage 2 draws it: the flows of one scenario's run, under their own names and step numbers."""

import re
from collections.abc import Iterator
from typing import Any

from mcptt_conformance.report.ladder import Ladder, ladder_of
from mcptt_conformance.report.model import MessageRecord, Result

_IS_CANCEL = re.compile(r"(?:re-INVITE|MESSAGE) .*(?:emergency|imminentperil)-ind=false")
_IS_FINAL = re.compile(r"[2-6]\d\d .*\((?:INVITE|MESSAGE)\)")


def _flows(result: Result) -> Iterator[tuple[str, MessageRecord]]:
    """Each cancel request and its final response, with the key of its label."""
    awaited: dict[tuple[str, str], str] = {}
    for message in result.messages:
        if _IS_CANCEL.match(message.summary):
            key = (
                "request"
                if message.receiver == "server"
                else "iwf"
                if message.receiver == "IWF"
                else "member"
            )
            awaited[message.receiver, message.sender] = key
            yield key, message
        elif _IS_FINAL.match(message.summary) and (
            key := awaited.pop((message.sender, message.receiver), "")
        ):
            yield f"{key}_response", message


def diagram_of(result: Result, words: dict[str, Any]) -> Ladder:
    """What a party does by itself shows in no message, so it is drawn beside the flow that it goes with."""

    def inner(key: str, message: MessageRecord, party: str) -> list[MessageRecord]:
        ends = {"sender": party, "receiver": party, "text": "", "step": None}
        return [message.model_copy(update={**ends, "summary": text}) for text in words.get(key, ())]

    drawn = []
    for key, message in _flows(result):
        drawn += inner(f"before_{key}", message, message.sender)
        drawn.append(message.model_copy(update={"summary": words[key], "step": None}))
        drawn += inner(f"after_{key}", message, message.receiver)
    return ladder_of(result.model_copy(update={"messages": drawn}))
