"""Write the dashboards and the rules, beside this file or in the folder that is given."""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import locality
import overview
import rules
import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    (folder / "grafana").mkdir(exist_ok=True)
    for module in (overview, locality):
        text = json.dumps(
            module.build(), cls=JSONEncoder, indent=1, sort_keys=True, ensure_ascii=False
        )
        (folder / "grafana" / f"{module.__name__}.json").write_text(f"{text}\n", "utf-8")
    heading = "# Written by `make dashboards`, from rules.py.\n"
    (folder / "rules.yml").write_text(
        heading + yaml.safe_dump(rules.build(), sort_keys=False), "utf-8"
    )
