"""The limits that a broker announces when it accepts a connection (MQTT 5, section 3.2.2.3).

A broker hangs up on a client that breaks one. paho itself keeps to Server Keep Alive, and the rest
are about subscriptions and topic aliases, which the bridge does not use.
"""

from dataclasses import dataclass
from typing import Final, NamedTuple, Self

_AMPLE_BYTES: Final = 1_000_000  # about the most that a Kafka record holds


class Shortcoming(NamedTuple):
    found: str
    fix: str


@dataclass(frozen=True)
class BrokerLimits:
    """The defaults are the standard's, for a broker that announces nothing."""

    retains: bool = True
    qos: int = 1
    packet_bytes: int = 268_435_460
    in_flight: int = 65_535

    @classmethod
    def announced(cls, properties: object) -> Self:
        return cls(
            retains=bool(getattr(properties, "RetainAvailable", cls.retains)),
            qos=min(getattr(properties, "MaximumQoS", cls.qos), cls.qos),
            packet_bytes=getattr(properties, "MaximumPacketSize", cls.packet_bytes),
            in_flight=getattr(properties, "ReceiveMaximum", cls.in_flight),
        )

    def size_of(self, topic: str, payload: bytes) -> int:
        """Of the whole PUBLISH packet."""
        # The topic has its length before it, and then come the packet's id and no properties.
        rest = 2 + len(topic.encode()) + 2 * self.qos + 1 + len(payload)
        return 1 + (rest.bit_length() + 6) // 7 + rest

    def shortcomings(self) -> list[Shortcoming]:
        found = []
        if not self.retains:
            found.append(
                Shortcoming(
                    "the broker keeps no retained messages, so a new subscriber gets a price "
                    "or a status only when it changes",
                    "Turn retained messages on (in Mosquitto, `retain_available true`).",
                )
            )
        if not self.qos:
            found.append(
                Shortcoming(
                    "the broker allows only QoS 0, so it may drop a call and not say so",
                    "Allow QoS 1 (in Mosquitto, `max_qos 1`).",
                )
            )
        if self.packet_bytes < _AMPLE_BYTES:
            found.append(
                Shortcoming(
                    f"the broker takes no packet over {self.packet_bytes:,} bytes, so a larger "
                    "call loses its basis and advice, and what still does not fit is left out",
                    "Allow packets of 1 MB (in Mosquitto, `max_packet_size` and "
                    "`message_size_limit`).",
                )
            )
        return found
