"""Finds the broker's `transaction.max.timeout.ms`, without the right to read its settings."""

from aiokafka.errors import InvalidTransactionTimeout

from stream.kafka.clients import Kafka


async def allowed_transaction_seconds(kafka: Kafka, transactional_id: str, wanted: float) -> float:
    """`wanted`, or the whole seconds of the limit if that is less.

    It asks by starting producers, so it fences whoever has that id. Only its owner may call this.
    """

    async def is_allowed(seconds: float) -> bool:
        try:
            async with kafka.producer(
                transactional_id=transactional_id, transaction_timeout_ms=int(seconds * 1000)
            ):
                return True
        except InvalidTransactionTimeout:
            return False

    if await is_allowed(wanted):
        return wanted
    allowed, refused = 1, int(wanted) + 1
    while refused - allowed > 1:
        middle = (allowed + refused) // 2
        allowed, refused = (middle, refused) if await is_allowed(middle) else (allowed, middle)
    return allowed
