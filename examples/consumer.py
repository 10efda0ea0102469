"""Print each Gustline event once, skipping duplicates by their id.

Usage: python consumer.py [HOST:PORT [TOPIC]]
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(broker: str = "127.0.0.1:9092", topic: str = "gustline.events") -> None:
    """Follow the events topic from its beginning."""
    # An event can be delivered more than once. A consumer that resumes from a committed offset must
    # store these ids durably, together with the result of handling each event.
    seen = set()
    async with AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            event = json.loads(record.value)
            if event["id"] not in seen:
                seen.add(event["id"])
                print(
                    event["id"],
                    repr(event["subject"]),
                    event["data"]["status"],
                    event["data"]["summary"],
                    flush=True,
                )


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
