"""Lists an OPC UA server's variables, for `gustline bridge opcua --browse`."""

from asyncua import Node, ua

from connectors.bridges.opcua.connection import connected
from connectors.bridges.reconnect import SourceLost
from connectors.contract.errors import UserError
from connectors.farm_file.farm import Farm

_MAX_DEPTH = 12


async def browse(url: str | None, farm: Farm) -> list[tuple[str, str, str]]:
    """Return the node id, path and current value of each variable, except those that describe the server itself."""
    found: list[tuple[str, str, str]] = []
    seen = {ua.NodeId(ua.Int32(ua.ObjectIds.Server)), ua.NodeId(ua.Int32(ua.ObjectIds.Aliases))}

    async def visit(node: Node, path: tuple[str, ...]) -> None:
        for child in await node.get_children_descriptions():
            if child.NodeId in seen or len(path) >= _MAX_DEPTH:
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
        async with connected(url, farm) as client:
            await visit(client.nodes.objects, ())
    except SourceLost as error:
        raise UserError(str(error)) from None
    return found
