"""Opens a pack with the RO-Crate library, and checks what RO-Crate 1.1 and Workflow RO-Crate 1.0 require."""

import sys
from datetime import UTC, date, datetime
from urllib.parse import unquote
from zipfile import ZipFile

from rocrate.model import ComputationalWorkflow
from rocrate.rocrate import ROCrate

archive = ZipFile(sys.argv[1])
assert archive.testzip() is None
crate = ROCrate(sys.argv[1])
root, workflow = crate.root_dataset, crate.mainEntity
assert root["name"] and root["description"] and root["license"] == "CC-BY-4.0"
assert abs(date.fromisoformat(root["datePublished"]) - datetime.now(UTC).date()).days <= 1
assert isinstance(workflow, ComputationalWorkflow)
assert set(workflow.type) == {"File", "SoftwareSourceCode", "ComputationalWorkflow"}
assert workflow["programmingLanguage"].type == "ComputerLanguage" and workflow["name"]
assert all(workflow["programmingLanguage"][name] for name in ("name", "url", "version"))
assert "https://w3id.org/workflowhub/workflow-ro-crate/1.0" in crate.metadata["conformsTo"]
described = {unquote(entity.id) for entity in root["hasPart"]}
assert described == set(archive.namelist()) - {"ro-crate-metadata.json"}, described
