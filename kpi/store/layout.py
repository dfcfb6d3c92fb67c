"""The paths that a study writes in a store. It deletes and replaces no others."""

import re

from kpi.store.folder import DRAFT_NAME, TEMPORARY
from kpi.store.lease import CLAIM_NAME, LEASES
from kpi.store.manifest import MANIFEST
from kpi.store.parts import ASIDE, COLUMNS, CURRENT_REPORT, DERIVED
from kpi.store.schemas import SCHEMAS
from kpi.store.units import KEY, PART_NAME

CHECKPOINTS = "_checkpoints"
INPUTS = "_inputs"
OUTPUTS = f"{INPUTS}/outputs.json"
# In a default store, the spec to which it belongs.
OWNER = ".spec"

_TABLE = f"(?:{'|'.join(SCHEMAS)})"
_OWN_PATH = re.compile(
    "|".join(
        [
            *map(re.escape, (MANIFEST, OUTPUTS, OWNER, CURRENT_REPORT)),
            f"{_TABLE}/(?:{re.escape(COLUMNS)}|{re.escape(DERIVED)})",
            f"(?:{ASIDE})?{_TABLE}/{PART_NAME.pattern}",
            f"{TEMPORARY}/{DRAFT_NAME}",
            f"{LEASES}/{CLAIM_NAME}",
            rf"{CHECKPOINTS}/{KEY}\.\d+",
            rf"{INPUTS}/{KEY}\.json",
        ]
    )
)


def is_own(path: str) -> bool:
    """Whether a study writes a file of this name. The report has a list of its own."""
    return bool(_OWN_PATH.fullmatch(path))
