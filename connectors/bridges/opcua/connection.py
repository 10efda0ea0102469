"""Opens a session with an OPC UA server, using the configured login and certificates."""

import asyncio
import contextlib
import logging
import os
from collections.abc import AsyncIterator

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from connectors.bridges.opcua.asyncua_internals import request_keepalive_each_second
from connectors.bridges.reconnect import SourceLost, address_of
from connectors.contract.errors import UserError
from connectors.farm_file.farm import Farm

_RESPONSE_TIMEOUT_S = 15


async def _configure_security(client: Client, farm: Farm) -> None:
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
        # A server refuses a client whose application URI differs from the one in its certificate.
        certificate = await uacrypto.load_certificate(own.path_or_content, own.extension)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        policy = getattr(security_policies, f"SecurityPolicy{settings.security}")
        await client.set_security(policy, own, key, server_certificate=file("server_cert_file"))
    except (ValueError, TypeError, IndexError, x509.ExtensionNotFound) as error:
        raise UserError(
            f"{farm.path}: a certificate or key under [opcua] cannot be used ({error}). "
            "The client's certificate needs an RSA key and a URI."
        ) from None


@contextlib.asynccontextmanager
async def connected(url: str | None, farm: Farm) -> AsyncIterator[Client]:
    """Provide a client that is connected to `url`. A failure, at the start or later, raises `SourceLost`."""
    address_of(url, {"opc.tcp": 4840}, "opcua")
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    # asyncua's watchdog drops a session whose answer takes longer than its interval.
    client = Client(str(url), timeout=_RESPONSE_TIMEOUT_S, watchdog_intervall=_RESPONSE_TIMEOUT_S)
    request_keepalive_each_second(client)
    await _configure_security(client, farm)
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
