"""Prints what Home Assistant would download on its first start. Its own Python runs this."""

import json
from pathlib import Path

import homeassistant
from homeassistant import bootstrap, const

package = Path(homeassistant.__file__).parent
print(f"--constraint {package}/package_constraints.txt")
waiting = {"mqtt", *bootstrap.CORE_INTEGRATIONS, *bootstrap.DEFAULT_INTEGRATIONS, *const.Platform}
seen = set()
while waiting:
    seen.add(name := waiting.pop())
    manifest = json.loads((package / "components" / name / "manifest.json").read_text())
    print(*manifest.get("requirements", []), sep="\n")
    waiting |= {*manifest.get("dependencies", []), *manifest.get("after_dependencies", [])} - seen
