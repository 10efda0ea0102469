"""Checks what `aiomqtt_internals` assumes about aiomqtt and paho. A socket pair stands in for the broker."""

import asyncio
import socket

import aiomqtt
import pytest

from connectors.bridges.aiomqtt_internals import acknowledge, use_manual_acknowledgement

# MQTT 3.1.1 packets. The message has QoS 1, the topic "t", the packet id 7 and the payload "1".
CONNACK = b"\x20\x02\x00\x00"
PUBLISH = b"\x32\x06\x00\x01t\x00\x071"
PUBACK = b"\x40\x02\x00\x07"


@pytest.fixture
def broker(monkeypatch):
    """The broker's end of the socket that the next client connects with."""
    broker_end, client_end = socket.socketpair()
    broker_end.setblocking(False)
    monkeypatch.setattr(socket, "create_connection", lambda *args, **kwargs: client_end)
    with broker_end, client_end:
        yield broker_end


async def bytes_sent(client, broker):
    """Return what the client has sent since the last call. Packets keep their order, so a marker ends them."""
    await client.publish("marker")
    sent = b""
    while b"marker" not in sent:
        sent += await asyncio.get_running_loop().sock_recv(broker, 4096)
    return sent


@pytest.mark.parametrize(("is_manual", "expected"), [(True, (0, 1)), (False, (1, 0))])
def test_only_in_manual_mode_does_the_acknowledgement_wait_for_the_call(broker, is_manual, expected):
    async def run():
        client = aiomqtt.Client("127.0.0.1")
        if is_manual:
            use_manual_acknowledgement(client)
        broker.sendall(CONNACK)
        async with client:
            broker.sendall(PUBLISH)
            message = await anext(client.messages)
            before = await bytes_sent(client, broker)
            acknowledge(client, message)
            after = await bytes_sent(client, broker)
        return before.count(PUBACK), after.count(PUBACK)

    assert asyncio.run(asyncio.wait_for(run(), 30)) == expected
