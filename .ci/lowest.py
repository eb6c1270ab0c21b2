"""Print the lowest version that pyproject.toml allows of each library that users install, as pip constraints."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in ("mqtt", "serial", "dask", "beats", "formats")]
for requirements in [project["dependencies"], *extras]:
    for requirement in requirements:
        name, lowest = requirement.split(">=")
        print(f"{name}=={lowest}")
