"""Builds a TLS client context from the PEM files that the farm file names."""

import os
import ssl
from pathlib import Path

from connectors.bridges.settings import MqttSettings
from connectors.contract.errors import UserError
from connectors.kafka.settings import KafkaSettings


def client_context(farm_file: Path, table: str, settings: KafkaSettings | MqttSettings) -> ssl.SSLContext:
    """Return the TLS context for the settings of `table`, which is "kafka" or "mqtt".

    Paths are relative to the farm file. The password of an encrypted key comes from the environment variable
    `GUSTLINE_<TABLE>_KEY_PASSWORD`.
    """
    authority, certificate, key = (
        farm_file.parent / Path(name).expanduser() if name else None
        for name in (settings.ca_file, settings.cert_file, settings.key_file)
    )
    keys, variable = "ca_file", f"GUSTLINE_{table.upper()}_KEY_PASSWORD"
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            keys = f"cert_file, key_file and {variable}"
            context.load_cert_chain(certificate, key, os.environ.get(variable, ""))
    except OSError as error:
        raise UserError(
            f"{farm_file}: cannot load a PEM file of [{table}]: {error.strerror}. Check {keys}."
        ) from None
    return context
