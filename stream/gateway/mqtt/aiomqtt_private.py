"""All that we use of aiomqtt's and paho's private parts. A test holds each."""

from contextlib import suppress
from typing import Any, Self

import aiomqtt


class StrictClient(aiomqtt.Client):
    """A client that knows when the broker refuses a message, and leaves no socket open."""

    def refused(self, reason: str) -> None:
        """The broker would not take a message. Its `publish` waits until it times out."""
        raise NotImplementedError

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any
    ) -> None:
        """aiomqtt takes any acknowledgement for success, whatever its reason code."""
        if reason_code.is_failure:
            self.refused(str(reason_code))
        else:
            super()._on_publish(client, userdata, mid, reason_code, properties)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._close_socket()
            raise

    async def __aexit__(self, *raised: Any) -> None:
        try:
            # A failed goodbye must not take the place of the error that is on its way out.
            with suppress(aiomqtt.MqttError, OSError):
                await super().__aexit__(*raised)
        finally:
            self._close_socket()

    def _close_socket(self) -> None:
        """aiomqtt leaves it open when a broker does not answer."""
        self._client._sock_close()
