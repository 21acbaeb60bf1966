"""Prints margin calls from MQTT: python examples/subscribe_mqtt.py [HOST:PORT [PREFIX]]"""

import asyncio
import json
import sys

import aiomqtt


async def main(address: str = "127.0.0.1:1883", prefix: str = "tazmin") -> None:
    host, _, port = address.rpartition(":")
    # With a fixed identifier and a kept session, the MQTT broker holds calls while we are away.
    client = aiomqtt.Client(host, int(port), identifier=f"{prefix}-example", clean_session=False)
    seen = set()  # a call may come twice, and is then the same to the byte
    while True:
        try:
            async with client:
                await client.subscribe(f"{prefix}/calls/+", qos=1)
                print("Waiting for calls.", file=sys.stderr)
                async for message in client.messages:
                    if message.payload not in seen:
                        seen.add(message.payload)
                        call = json.loads(message.payload)
                        print(
                            f"{call['id']} {call['action']}: {call['amount']:,} rials", flush=True
                        )
        except aiomqtt.MqttError as error:
            print(f"{error}. Trying again.", file=sys.stderr)
            await asyncio.sleep(2)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
