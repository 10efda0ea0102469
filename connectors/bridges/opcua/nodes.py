"""Checks and resolves the node ids under [opcua.nodes] in the farm file."""

import struct

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from connectors.contract.channels import NAMED_CHANNELS, source_of
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.contract.messages import Refused, check_turbine_name
from connectors.farm_file.farm import Farm

NodeTargets = dict[str, list[tuple[str, str]]]
"""For each node id as it is written, the turbine and the name of each value that it feeds."""


def node_targets(farm: Farm) -> NodeTargets:
    """Return what each configured node feeds. Raises `UserError` for an invalid entry, or if there is none."""
    targets: NodeTargets = {}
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
                targets.setdefault(node, []).append((turbine, name))
            except Refused as refusal:
                raise UserError(f"{place}: {refusal}.") from None
            except (ua.UaError, struct.error):
                raise UserError(
                    f'{place}: {quoted(node)} is not a node\'s id, like "ns=2;s=T01.Power".'
                ) from None
    if not targets:
        raise UserError("Name the nodes under [opcua.nodes.TURBINE] in the farm file. --browse lists them.")
    return targets


def resolved(text: str, namespaces: list[str]) -> ua.NodeId | None:
    """Parse a node id, given the server's `namespaces`. Return None if its namespace URI is not among them.

    An id may name its namespace by URI, since a server may renumber its namespaces each time that it starts.
    """
    node = ua.NodeId.from_string(text)
    if not (uri := getattr(node, "NamespaceUri", None)):
        return node
    return ua.NodeId(node.Identifier, namespaces.index(uri)) if uri in namespaces else None
