"""Files in a table's folder that no study put there. A plain Parquet reader would count them."""

from collections.abc import Callable, Iterator, Sequence

from kpi.store.folder import Folder
from kpi.store.layout import ASIDE, COLUMNS, DERIVED
from kpi.store.parts import list_parts, missing_seeds, parse_part_name
from kpi.store.schemas import JUDGED_TABLES, SCHEMAS
from kpi.store.units import Unit

_MOST_NAMED = 10


def set_strays_aside(folder: Folder, units: Sequence[Unit], notify: Callable[[str], None]) -> None:
    """Move the strays out of the tables. `units` are those of this study and of the one before."""
    if strays := list(_strays(folder, units)):
        for path in strays:
            folder.set_aside(path)
        more = len(strays) - _MOST_NAMED
        named = ", ".join(strays[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
        notify(f"No study wrote {named}. Such strays are now in {folder}/{ASIDE}strays.")


def _strays(folder: Folder, units: Sequence[Unit]) -> Iterator[str]:
    whole, broken = list_parts(folder, units)
    expected = {path for part in whole for path in part.paths}
    # A kill leaves some files of a part, but only of seeds that no other part has.
    most_seeds = sorted(units, key=lambda unit: unit.seeds)
    lacking = {key: set(seeds) for key, seeds in missing_seeds(most_seeds, whole).items()}
    for part in broken:
        if all(seed in lacking.get(part.key, ()) for seed in part.seeds):
            expected.update(part.paths)
    for table in SCHEMAS:
        for name in folder.names(table):
            # Readers of Parquet skip names that start with a dot or an underscore.
            if name in (COLUMNS, DERIVED) or name[0] in "._" or f"{table}/{name}" in expected:
                continue
            if table not in JUDGED_TABLES or parse_part_name(name) is None:
                yield f"{table}/{name}"
