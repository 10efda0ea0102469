"""The files that are generated from the code. Running this module writes them."""

import json

from connectors.contract.schemas import asyncapi, json_schemas
from deploy.grafana.panels import dashboards
from tests.harness.processes import ROOT
from tests.harness.reference import checks, reference


def generated():
    """Return the text of each generated file, by its path."""
    documents = {"docs/api/asyncapi.json": asyncapi()}
    documents |= {f"docs/api/{name}.schema.json": schema for name, schema in json_schemas().items()}
    documents |= {f"deploy/grafana/dashboards/{name}.json": board for name, board in dashboards().items()}
    texts = {ROOT / path: json.dumps(document, indent=1) + "\n" for path, document in documents.items()}
    return texts | {ROOT / "docs" / "reference.md": reference(), ROOT / "docs" / "checks.md": checks()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
