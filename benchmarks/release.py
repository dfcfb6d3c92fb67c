"""The latest release, unpacked from git, for timing beside today's code in the same run."""

import os
import subprocess
from pathlib import Path

NAME, COMMIT = "release 1.1", "55353dc"
_CHECKOUT = Path(__file__).parents[1]
# It stays between runs, and so do its compiled kernels.
_FOLDER = _CHECKOUT / "build" / f"release-{COMMIT}"


def release_environment() -> dict[str, str]:
    """The environment in which `python -P` imports the release's `kpi` and today's benchmarks."""
    if not (_FOLDER / "kpi_flows").exists():
        _FOLDER.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT, "kpi", "flows"], cwd=_CHECKOUT)
        subprocess.run(["tar", "x", "-C", _FOLDER], input=archive, check=True)
        (_FOLDER / "flows").rename(_FOLDER / "kpi_flows")
    paths = [str(_FOLDER), str(_CHECKOUT), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
