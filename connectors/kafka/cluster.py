"""The connection to a Kafka cluster: its address, its security settings, and the names of Gustline's topics."""

import asyncio
import contextlib
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm
from connectors.farm_file.tls import client_context
from connectors.kafka.aiokafka_internals import captured_warnings, close_connections, enable_rebootstrap
from connectors.kafka.oauth import TokenProvider

_RETRY_FOR_S = 6.0
"""How long to keep retrying, in seconds, since a broker may still be starting."""

_Response = TypeVar("_Response")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:]+\]|[\w.-]+):(\d{1,5})")


class Cluster:
    """Opens clients for the Kafka cluster at `address`, configured by [kafka] in the farm file.

    `address` is `HOST:PORT`, or several with commas between. Each client is an async context manager, which
    raises `UserError` with a diagnosis if it cannot connect, or if Kafka fails while it is in use.
    """

    def __init__(self, address: str, farm: Farm) -> None:
        self.servers = [server.strip() for server in address.split(",")]
        if not all((found := _ADDRESS.fullmatch(s)) and 0 < int(found[2]) < 65536 for s in self.servers):
            # The text before an @ may be a password, so it is not shown.
            shown = quoted(address.rpartition("@")[2])
            raise UserError(f"--broker cannot be {shown}. Give HOST:PORT, or several with commas between.")
        self.address = address
        self.settings = farm.kafka
        self.group = farm.kafka.group or farm.kafka.prefix
        self._farm_file = farm.path
        self._security = self._security_arguments(farm)

    def topic(self, name: str) -> str:
        """Return a topic's full name. Groups with the same prefix share all topics except the checkpoints."""
        own = name == "checkpoints" and self.group != self.settings.prefix
        return f"{self.settings.prefix}.{name}" + (f".{self.group}" if own else "")

    def client_arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that every aiokafka client needs."""
        return {
            "bootstrap_servers": self.servers,
            "client_id": "gustline",
            "connections_max_idle_ms": int(self.settings.idle_s * 1000),
            # The connection that refreshes metadata stays open, so it must be used within the idle limit too.
            "metadata_max_age_ms": int(min(self.settings.idle_s, 300) * 1000),
            **self._security,
        }

    def producer_arguments(self) -> dict[str, Any]:
        """Return the keyword arguments of an idempotent producer that waits for all in-sync replicas."""
        compression = self.settings.compression
        return self.client_arguments() | {
            "enable_idempotence": True,
            "acks": "all",
            "linger_ms": 5,
            "max_batch_size": 256 * 1024,
            "compression_type": None if compression == "none" else compression,
        }

    def admin(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaAdminClient]:
        """Open an admin client."""
        return self._connected(
            lambda: AIOKafkaAdminClient(**self.client_arguments(), request_timeout_ms=15_000)
        )

    def producer(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaProducer]:
        """Open an idempotent producer."""
        return self._connected(lambda: AIOKafkaProducer(**self.producer_arguments()))

    def consumer(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaConsumer]:
        """Open a consumer that belongs to no group and commits no offsets."""
        return self._connected(
            lambda: AIOKafkaConsumer(
                **self.client_arguments(),
                auto_offset_reset="earliest",
                enable_auto_commit=False,
                fetch_max_wait_ms=200,
                isolation_level="read_committed",
            )
        )

    @contextlib.asynccontextmanager
    async def _connected(self, create: Callable[[], Any]) -> AsyncIterator[Any]:
        deadline = asyncio.get_running_loop().time() + _RETRY_FOR_S
        while True:
            client = create()
            enable_rebootstrap(client)
            with captured_warnings() as logged:
                try:
                    await asyncio.wait_for(client.start(), 2 * _RETRY_FOR_S)
                    if self.settings.sasl == "OAUTHBEARER" and isinstance(client, AIOKafkaAdminClient):
                        # aiokafka does not read a broker's refusal of a token, and fails only on its next request.
                        await client.describe_cluster()
                    break
                except (KafkaError, OSError, ValueError) as error:
                    await _close(client)
                    cause = f"{logged.text} {error!r}"
            if "Authentication" in cause or asyncio.get_running_loop().time() > deadline:
                raise UserError(f"Cannot reach Kafka at {self.address}: {self._diagnosis(cause)}")
            await asyncio.sleep(0.25)
        try:
            yield client
        except KafkaError as error:
            raise UserError(
                f"Kafka at {self.address} failed with {type(error).__name__}. Check the cluster."
            ) from None
        finally:
            await _close(client)

    def _diagnosis(self, cause: str) -> str:
        """Turn aiokafka's log and exception text into a sentence that gives the likely cause and its fix."""
        if (tokens := self._security.get("sasl_oauth_token_provider")) and tokens.failure:
            return str(tokens.failure)
        if tokens and "StaleMetadata" in cause:
            return "it refused the token. Check the oauth settings under [kafka] in the farm file."
        if "Authentication" in cause:
            return "it refused the login. Check GUSTLINE_KAFKA_USERNAME and GUSTLINE_KAFKA_PASSWORD."
        if "Sasl" in cause or "SASL" in cause:
            return f"it does not take {self.settings.sasl} here. Check sasl under [kafka] in the farm file."
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            return (
                "its certificate is not trusted for this name. Check ca_file under [kafka] in the farm file."
            )
        if "Connect call failed" in cause or "Connection refused" in cause:
            return "nothing listens there. Start one with `gustline broker`, or check --broker."
        if "Errno -" in cause:
            return "no host has that name. Check --broker."
        return "it does not answer. Check --broker, and tls and sasl under [kafka] in the farm file."

    def _security_arguments(self, farm: Farm) -> dict[str, Any]:
        settings = self.settings
        arguments: dict[str, Any] = {"security_protocol": "SSL" if settings.tls else "PLAINTEXT"}
        if settings.tls:
            arguments["ssl_context"] = client_context(self._farm_file, "kafka", settings)
        if settings.sasl != "none":
            arguments["security_protocol"] = "SASL_" + arguments["security_protocol"]
            arguments["sasl_mechanism"] = settings.sasl
            if settings.sasl == "OAUTHBEARER":
                login = None if settings.oauth_token_file else self._login()
                arguments["sasl_oauth_token_provider"] = TokenProvider(farm, login)
            else:
                arguments["sasl_plain_username"], arguments["sasl_plain_password"] = self._login()
        return arguments

    def _login(self) -> tuple[str, str]:
        for secret in ("username", "password"):
            if not os.environ.get(variable := f"GUSTLINE_KAFKA_{secret.upper()}"):
                raise UserError(f"{self._farm_file}: kafka.sasl needs a {secret}. Set {variable}.")
        return os.environ["GUSTLINE_KAFKA_USERNAME"], os.environ["GUSTLINE_KAFKA_PASSWORD"]


async def with_retries(request: Callable[[], Awaitable[_Response]]) -> _Response:
    """Run an admin request, and retry it for a few seconds if it fails with a retriable error.

    aiokafka's admin client picks a broker at random, and gives up if that one is down.
    """
    deadline = asyncio.get_running_loop().time() + _RETRY_FOR_S
    while True:
        try:
            return await request()
        except KafkaError as error:
            if not error.retriable or asyncio.get_running_loop().time() > deadline:
                raise
        await asyncio.sleep(0.1)


async def _close(client: Any) -> None:
    # Closing waits for unsent messages, which would take for ever if the broker is unreachable.
    closing = asyncio.ensure_future(
        client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()
    )
    await asyncio.wait([closing], timeout=3)
    closing.cancel()
    (failure,) = await asyncio.gather(closing, return_exceptions=True)
    # If its broker is unreachable, a consumer's `stop` raises CancelledError and leaves its connections open.
    if failure and isinstance(client, AIOKafkaConsumer):
        await close_connections(client)
