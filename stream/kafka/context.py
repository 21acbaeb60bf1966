"""What the workers and the gateway of one process share."""

from dataclasses import dataclass, field

from schemas.terms import Rulebook
from stream.clock import wall
from stream.kafka.clients import Kafka
from stream.kafka.topics import Topics
from stream.telemetry import Telemetry


@dataclass
class DaemonContext:
    kafka: Kafka
    topics: Topics
    rulebook: Rulebook
    telemetry: Telemetry
    has_terms_file: bool = False
    started_wall: int = field(default_factory=wall)
    timeouts: dict[str, float] = field(default_factory=dict)  # by role, where it was too short
    # By input partition, the records that set off a bug in the market.
    poison_offsets: dict[tuple[str, int], set[int]] = field(default_factory=dict)
