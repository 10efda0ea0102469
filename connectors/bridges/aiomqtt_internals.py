"""Manual acknowledgement of MQTT messages, which needs aiomqtt's private paho client.

paho has this option, but aiomqtt does not expose it. tests/connectors/bridges/test_aiomqtt_internals.py fails if a
release of either library changes what is used here.
"""

import aiomqtt


def use_manual_acknowledgement(client: aiomqtt.Client) -> None:
    """Stop the client from acknowledging messages as they arrive. Call this before it connects."""
    client._client.manual_ack_set(True)


def acknowledge(client: aiomqtt.Client, message: aiomqtt.Message) -> None:
    """Acknowledge a message, so that the broker does not deliver it again."""
    client._client.ack(message.mid, message.qos)
