"""Keeps the rate of new requests under the profile's limit, so that a proxy does not take them for a flood."""

import asyncio
import time
from collections import deque


class Pace:
    def __init__(self, per_second: int) -> None:
        """0 is no limit."""
        self._limit = per_second
        self._sent: deque[float] = deque(maxlen=per_second)

    async def await_room(self, requests: int) -> None:
        """Returns when that many requests may go out at once."""
        allowed = max(self._limit - requests, 0)
        while len(self._sent) > allowed and (wait := self._sent[-allowed - 1] + 1 - time.monotonic()) > 0:
            await asyncio.sleep(wait)

    async def take_turn(self) -> None:
        await self.await_room(1)
        self._sent.append(time.monotonic())
