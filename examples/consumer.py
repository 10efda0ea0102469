"""Prints each of Gustline's events once: python consumer.py [HOST:PORT [TOPIC]]"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(broker: str = "127.0.0.1:9092", topic: str = "gustline.events") -> None:
    seen = set()  # A consumer that resumes from a commit must store these too, with what it did about them.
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
