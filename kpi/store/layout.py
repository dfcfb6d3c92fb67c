"""The paths that a study writes in a store. It deletes and replaces no others."""

import re

from kpi.store.folder import DRAFT_NAME, TEMPORARY
from kpi.store.lease import CLAIM_NAME, LEASES
from kpi.store.schemas import SCHEMAS
from kpi.store.units import KEY

MANIFEST = "manifest.json"
# In a table's folder: one unit's rows for consecutive seeds, the rows that follow from all units
# together, and a file without rows that lets an empty table open.
PART_NAME = re.compile(rf"({KEY})\.(\d+)-(\d+)\.parquet")
DERIVED = "derived.parquet"
COLUMNS = "columns.parquet"
# This table has a file for each stretch of one seed's evaluations.
EVALUATIONS = "evaluations"
SEGMENT_NAME = re.compile(rf"({KEY})\.(\d+)\.(\d+)\.parquet")
# Parts that the current spec does not ask for wait here, in the same layout as the tables.
ASIDE = "_aside/"
CHECKPOINTS = "_checkpoints"
INPUTS = "_inputs"
OUTPUTS = f"{INPUTS}/outputs.json"
# The errors of the results that are missing because they failed.
FAILURES = "failures.json"
# In a default store, the spec to which it belongs.
OWNER = ".spec"
# Present only while the report in the store is whole, and nothing in the store has changed since.
CURRENT_REPORT = "report/.current"

_TABLE = f"(?:{'|'.join(SCHEMAS)})"
_STORE_FILE = re.compile(
    "|".join(
        [
            *map(re.escape, (MANIFEST, FAILURES, OUTPUTS, OWNER, CURRENT_REPORT)),
            f"{_TABLE}/(?:{re.escape(COLUMNS)}|{re.escape(DERIVED)})",
            f"(?:{ASIDE})?{_TABLE}/{PART_NAME.pattern}",
            f"(?:{ASIDE})?{EVALUATIONS}/{SEGMENT_NAME.pattern}",
            f"{TEMPORARY}/{DRAFT_NAME}",
            f"{LEASES}/{CLAIM_NAME}",
            rf"{CHECKPOINTS}/{KEY}\.\d+",
            rf"{INPUTS}/{KEY}\.json",
        ]
    )
)


def is_store_file(path: str) -> bool:
    """Whether a study writes a file of this name. The report has a list of its own."""
    return bool(_STORE_FILE.fullmatch(path))
