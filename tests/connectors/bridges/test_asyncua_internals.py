"""Checks what `asyncua_internals` assumes about asyncua. The client never connects: its session is a stub."""

import asyncio
import time
from types import SimpleNamespace

from asyncua import Client, ua

from connectors.bridges.opcua.asyncua_internals import last_alive_s, mark_alive, request_keepalive_each_second


async def subscribe(monkeypatch, period_ms):
    """Return a new subscription, and the parameters and the callback that its session was given."""
    client, request = Client("opc.tcp://127.0.0.1"), SimpleNamespace()

    async def create_subscription(parameters, callback):
        request.parameters, request.callback = parameters, callback
        return ua.CreateSubscriptionResult(
            SubscriptionId=1,
            RevisedPublishingInterval=parameters.RequestedPublishingInterval,
            RevisedLifetimeCount=parameters.RequestedLifetimeCount,
            RevisedMaxKeepAliveCount=parameters.RequestedMaxKeepAliveCount,
        )

    monkeypatch.setattr(client.uaclient.session, "create_subscription", create_subscription)
    request_keepalive_each_second(client)
    return await client.create_subscription(period_ms, SimpleNamespace()), request


def test_a_subscription_requests_a_keepalive_each_second(monkeypatch):
    _, request = asyncio.run(subscribe(monkeypatch, 250))
    assert request.parameters.RequestedMaxKeepAliveCount == 4


def test_a_keepalive_without_data_advances_the_monotonic_time_of_last_life(monkeypatch):
    async def run():
        subscription, request = await subscribe(monkeypatch, 250)
        start_s = time.monotonic()
        mark_alive(subscription)
        await asyncio.sleep(0.02)
        keepalive_s = time.monotonic()
        assert start_s <= last_alive_s(subscription) < keepalive_s
        await request.callback(ua.PublishResult(SubscriptionId=1))
        assert keepalive_s <= last_alive_s(subscription) <= time.monotonic()

    asyncio.run(run())
