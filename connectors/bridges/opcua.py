"""Subscribes to an OPC UA server's nodes. It browses and reads, and never writes."""

import asyncio
import contextlib
import functools
import logging
import math
import os
import time
from collections.abc import AsyncIterator, Callable
from datetime import UTC
from typing import Any

from asyncua import Client, Node, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from connectors.bridges.connecting import SourceLost, address_of, stay_connected
from connectors.bridges.holding import Holder
from connectors.bridges.rows import Rows
from connectors.bridges.sender import Sender
from connectors.channels import NAMED_CHANNELS, source_of
from connectors.errors import UserError, quoted, suggestion
from connectors.farm import Farm
from connectors.messages import Refused, check_turbine_name
from connectors.times import DAY, SECOND, from_datetime

_log = logging.getLogger(__name__)

_PUBLISH_S = 0.25
_QUEUED_CHANGES = 1000
_DEEPEST = 12

_Places = dict[ua.NodeId, list[tuple[str, str]]]
"""For each node, the turbines and names that it feeds."""


def _places(farm: Farm) -> _Places:
    places: _Places = {}
    for turbine, nodes in farm.opcua.nodes.items():
        place = f"{farm.path}: opcua.nodes.{turbine}"
        for name, node in nodes.items():
            if not (column := farm.column(name)) or not source_of(column.channel):
                raise UserError(
                    f"{place}: {quoted(name)} is not a channel. {suggestion(name, NAMED_CHANNELS)}"
                )
            try:
                check_turbine_name(turbine)
                places.setdefault(ua.NodeId.from_string(node), []).append((turbine, name))
            except Refused as refusal:
                raise UserError(f"{place}: {refusal}.") from None
            except ua.UaError:
                raise UserError(
                    f'{place}: {quoted(node)} is not a node\'s id, like "ns=2;s=T01.Power".'
                ) from None
    if not places:
        raise UserError("Name the nodes under [opcua.nodes.TURBINE] in the farm file. --browse lists them.")
    return places


async def _secure(client: Client, farm: Farm) -> None:
    settings = farm.opcua
    if user := os.environ.get("GUSTLINE_OPCUA_USERNAME"):
        client.set_user(user)
        client.set_password(os.environ.get("GUSTLINE_OPCUA_PASSWORD", ""))
    if settings.security == "none":
        return

    def file(key: str, password: str | None = None) -> uacrypto.CertProperties:
        content, _ = farm.read_beside(getattr(settings, key), f"opcua.{key}")
        return uacrypto.CertProperties(content, "pem" if b"-----BEGIN" in content else "der", password)

    own, key = file("cert_file"), file("key_file", os.environ.get("GUSTLINE_OPCUA_KEY_PASSWORD"))
    try:
        # A server refuses a client whose URI is not its certificate's.
        certificate = await uacrypto.load_certificate(own.path_or_content, own.extension)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        policy = getattr(security_policies, f"SecurityPolicy{settings.security}")
        await client.set_security(policy, own, key, server_certificate=file("server_cert_file"))
    except (ValueError, TypeError, IndexError, x509.ExtensionNotFound) as error:
        raise UserError(
            f"{farm.path}: a certificate or key under [opcua] is unfit ({error}). "
            "The client's needs an RSA key and a URI."
        ) from None


@contextlib.asynccontextmanager
async def _connected(url: str | None, farm: Farm) -> AsyncIterator[Client]:
    address_of(url, {"opc.tcp": 4840}, "opcua")
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    client = Client(str(url))
    await _secure(client, farm)
    try:
        await client.connect()
        yield client
    except (OSError, TimeoutError, ua.UaError) as error:
        cause = str(error) or "no answer"
        raise SourceLost(
            f"OPC UA at {url}: {cause}. Check the address, the login and security under [opcua]."
        ) from None
    finally:
        with contextlib.suppress(Exception):
            await asyncio.wait_for(client.disconnect(), 3)


class _Handler:
    def __init__(self, places: _Places, step: int, rows: Rows, sender: Sender) -> None:
        self._places, self._rows, self._counters = places, rows, sender.counters
        self._holders = {turbine: Holder(step) for fed in places.values() for turbine, _ in fed}
        self.has_ended = False

    def datachange_notification(self, node: Node, value: Any, data: Any) -> None:
        reading, now = data.monitored_item.Value, int(time.time() * SECOND)
        moment = reading.SourceTimestamp or reading.ServerTimestamp
        stamp = from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)) if moment else now
        is_good = isinstance(value, int | float) and (
            reading.StatusCode is None or reading.StatusCode.is_good()
        )
        if not 0 < stamp < now + DAY:
            self._rows.warn_once(
                f"Node {node.nodeid.to_string()} has an impossible stamp, and counts as missing"
            )
            stamp, is_good = 0, False
        elif value is not None and not isinstance(value, int | float):
            self._rows.warn_once(f"Node {node.nodeid.to_string()} holds no number, and counts as missing")
        self._counters["samples" if is_good else "bad_samples"] += 1
        for turbine, name in self._places[node.nodeid]:
            self._holders[turbine].change(
                name, stamp, float(value) if is_good else math.nan, time.monotonic()
            )

    def status_change_notification(self, status: Any) -> None:
        self.has_ended = True

    def send_rows(self, now_s: float) -> None:
        for turbine, holder in self._holders.items():
            for stamp, values in holder.rows(now_s):
                if not all(map(math.isnan, values.values())):
                    self._rows.put(turbine, stamp, values)


async def read_opcua(url: str | None, farm: Farm, sender: Sender) -> None:
    session = functools.partial(_session, url, farm, _places(farm), Rows(farm, sender), sender)
    await stay_connected(session, sender.counters)


async def _session(
    url: str | None, farm: Farm, places: _Places, rows: Rows, sender: Sender, on_listening: Callable[[], None]
) -> None:
    # Nothing is held across a lost connection, since it may have changed unseen.
    handler = _Handler(places, round(farm.opcua.step_s * SECOND), rows, sender)
    async with _connected(url, farm) as client:
        subscription = await client.create_subscription(_PUBLISH_S * 1000, handler)
        results = await subscription.subscribe_data_change(
            [client.get_node(node) for node in places],
            queuesize=_QUEUED_CHANGES,
            sampling_interval=min(farm.opcua.step_s * 500, 1000),
        )
        for node, result in zip(places, results, strict=True):
            if isinstance(result, ua.StatusCode):
                raise SourceLost(
                    f"OPC UA at {url}: node {node.to_string()} gives {result.name}. --browse lists them."
                )
        on_listening()
        _log.info("Listening to %d nodes at %s", len(places), url)
        while not handler.has_ended:
            await asyncio.sleep(_PUBLISH_S)
            now_s = time.monotonic()
            await client.nodes.server_state.read_value()  # Values are held only while the server answers.
            handler.send_rows(now_s)
        raise SourceLost(f"OPC UA at {url} has ended the subscription.")


async def browse(url: str | None, farm: Farm) -> list[tuple[str, str, str]]:
    """Each variable's id, path and value, without the server's own."""
    found: list[tuple[str, str, str]] = []
    seen = {ua.NodeId(ua.Int32(ua.ObjectIds.Server)), ua.NodeId(ua.Int32(ua.ObjectIds.Aliases))}

    async def visit(node: Node, path: tuple[str, ...]) -> None:
        for child in await node.get_children_descriptions():
            if child.NodeId in seen or len(path) >= _DEEPEST:
                continue
            seen.add(child.NodeId)
            below, place = client.get_node(child.NodeId), (*path, str(child.BrowseName.Name))
            if child.NodeClass == ua.NodeClass.Variable:
                reading = await below.read_data_value(raise_on_bad_status=False)
                found.append(
                    (
                        child.NodeId.to_string(),
                        "/".join(place),
                        str(reading.Value and reading.Value.Value)[:40],
                    )
                )
            await visit(below, place)

    try:
        async with _connected(url, farm) as client:
            await visit(client.nodes.objects, ())
    except SourceLost as error:
        raise UserError(str(error)) from None
    return found
