"""Where a Kafka cluster is, how to be let in, and what Gustline's topics are called on it."""

import asyncio
import contextlib
import logging
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm
from connectors.farm_file.tls import client_context
from connectors.kafka.oauth import TokenProvider

PATIENCE_S = 6.0
"""How long to wait for a broker that is still starting."""

_Answer = TypeVar("_Answer")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:]+\]|[\w.-]+):(\d{1,5})")


class Cluster:
    def __init__(self, address: str, farm: Farm) -> None:
        self.servers = [server.strip() for server in address.split(",")]
        if not all((found := _ADDRESS.fullmatch(s)) and 0 < int(found[2]) < 65536 for s in self.servers):
            # What stands before an @ may be a password.
            shown = quoted(address.rpartition("@")[2])
            raise UserError(f"--broker cannot be {shown}. Give HOST:PORT, or several with commas between.")
        self.address = address
        self.settings = farm.kafka
        self.group = farm.kafka.group or farm.kafka.prefix
        self._farm_file = farm.path
        self._security = self._security_arguments(farm)

    def topic(self, name: str) -> str:
        """Each group keeps checkpoints of its own; all other topics are shared by their prefix."""
        own = name == "checkpoints" and self.group != self.settings.prefix
        return f"{self.settings.prefix}.{name}" + (f".{self.group}" if own else "")

    def client_arguments(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.servers,
            "client_id": "gustline",
            "connections_max_idle_ms": int(self.settings.idle_s * 1000),
            # Asking for metadata keeps one connection in use, which then must not be idle for longer either.
            "metadata_max_age_ms": int(min(self.settings.idle_s, 300) * 1000),
            **self._security,
        }

    def producer_arguments(self) -> dict[str, Any]:
        compression = self.settings.compression
        return self.client_arguments() | {
            "enable_idempotence": True,
            "acks": "all",
            "linger_ms": 5,
            "max_batch_size": 256 * 1024,
            "compression_type": None if compression == "none" else compression,
        }

    def admin(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaAdminClient]:
        return self._connected(
            lambda: AIOKafkaAdminClient(**self.client_arguments(), request_timeout_ms=15_000)
        )

    def producer(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaProducer]:
        return self._connected(lambda: AIOKafkaProducer(**self.producer_arguments()))

    def consumer(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaConsumer]:
        """A consumer outside any group."""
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
        deadline = asyncio.get_running_loop().time() + PATIENCE_S
        while True:
            client = create()
            with _last_complaint() as complaint:
                try:
                    await asyncio.wait_for(client.start(), 2 * PATIENCE_S)
                    if self.settings.sasl == "OAUTHBEARER" and isinstance(client, AIOKafkaAdminClient):
                        # aiokafka does not read a broker's refusal of a token, and fails only on its next request.
                        await client.describe_cluster()
                    break
                except (KafkaError, OSError, ValueError) as error:
                    await _close(client)
                    cause = f"{complaint.text} {error!r}"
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


async def with_retries(request: Callable[[], Awaitable[_Answer]]) -> _Answer:
    """aiokafka's admin client asks a node at random, and gives up if that one is down."""
    deadline = asyncio.get_running_loop().time() + PATIENCE_S
    while True:
        try:
            return await request()
        except KafkaError as error:
            if not error.retriable or asyncio.get_running_loop().time() > deadline:
                raise
        await asyncio.sleep(0.1)


async def _close(client: Any) -> None:
    # Closing waits for what is unsent, which a lost broker never takes.
    closing = asyncio.ensure_future(
        client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()
    )
    await asyncio.wait([closing], timeout=3)
    closing.cancel()
    (failure,) = await asyncio.gather(closing, return_exceptions=True)
    # A consumer whose broker is lost lets a CancelledError out of `stop`, and leaves its connections open.
    if failure and isinstance(client, AIOKafkaConsumer):
        await client._client.close()


class _Complaint(logging.Handler):
    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += f" {record.args!r}"


@contextlib.contextmanager
def _last_complaint() -> Iterator[_Complaint]:
    """aiokafka logs why a connection failed and raises only that it did."""
    log, complaint = logging.getLogger("aiokafka"), _Complaint(logging.WARNING)
    log.propagate = False
    log.addHandler(complaint)
    try:
        yield complaint
    finally:
        log.removeHandler(complaint)
        # Several clients may be connecting at once.
        log.propagate = not any(isinstance(handler, _Complaint) for handler in log.handlers)
