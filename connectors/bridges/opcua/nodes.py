"""The nodes that the farm file names."""

import struct

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from connectors.contract.channels import NAMED_CHANNELS, source_of
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.contract.messages import Refused, check_turbine_name
from connectors.farm_file.farm import Farm

Places = dict[str, list[tuple[str, str]]]
"""For each node's id as it is written, the turbines and names that it feeds."""


def places_of(farm: Farm) -> Places:
    places: Places = {}
    for turbine, nodes in farm.opcua.nodes.items():
        place = f"{farm.path}: opcua.nodes.{turbine}"
        for name, node in nodes.items():
            if not (column := farm.column(name)) or not source_of(column.channel):
                raise UserError(
                    f"{place}: {quoted(name)} is not a channel. {suggestion(name, NAMED_CHANNELS)}"
                )
            try:
                check_turbine_name(turbine)
                nodeid_to_binary(ua.NodeId.from_string(node))
                places.setdefault(node, []).append((turbine, name))
            except Refused as refusal:
                raise UserError(f"{place}: {refusal}.") from None
            except (ua.UaError, struct.error):
                raise UserError(
                    f'{place}: {quoted(node)} is not a node\'s id, like "ns=2;s=T01.Power".'
                ) from None
    if not places:
        raise UserError("Name the nodes under [opcua.nodes.TURBINE] in the farm file. --browse lists them.")
    return places


def resolved(text: str, namespaces: list[str]) -> ua.NodeId | None:
    """An id may name its namespace by URI, since a server may number them anew at each start."""
    node = ua.NodeId.from_string(text)
    if not (uri := getattr(node, "NamespaceUri", None)):
        return node
    return ua.NodeId(node.Identifier, namespaces.index(uri)) if uri in namespaces else None
