"""Lists a server's nodes."""

from asyncua import Node, ua

from connectors.bridges.opcua.connection import connected
from connectors.bridges.reconnect import SourceLost
from connectors.contract.errors import UserError
from connectors.farm_file.farm import Farm

_DEEPEST = 12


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
        async with connected(url, farm) as client:
            await visit(client.nodes.objects, ())
    except SourceLost as error:
        raise UserError(str(error)) from None
    return found
