import json

import pytest
import yaml

from environment import CHECKOUT


@pytest.fixture(scope="session")
def boards():
    files = (CHECKOUT / "dashboards" / "grafana").glob("*.json")
    return {file.stem: json.loads(file.read_text("utf-8")) for file in files}


@pytest.fixture(scope="session")
def rules():
    return yaml.safe_load((CHECKOUT / "dashboards" / "rules.yml").read_text())["groups"][0]["rules"]
