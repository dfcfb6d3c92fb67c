"""The artifact `pick`: each `kpi.Problem`'s front and pick, so far or at the study's end."""

import textwrap

import pyarrow as pa

from kpi.report.study.live import picture_png
from kpi.report.study.picks import pick_text
from kpi.store import Store
from kpi.study.picks import find_picks
from kpi.study.store_report import current_report
from kpi_flows.artifacts import Artifacts, as_image

_MOST_PICTURES = 4


def show_picks(store: Store, artifacts: Artifacts) -> None:
    if not store.roles:
        return
    blocks, report = [], current_report(store.folder)
    for place, pick in enumerate(find_picks(store)):
        if pick.decision and place < _MOST_PICTURES:
            blocks.append(as_image("The front", picture_png(pick.picture())))
        # Indented, the user's names and errors are code to Markdown, whatever they hold.
        blocks.append(textwrap.indent(pick_text(pick, report), "    "))
    artifacts.markdown("pick", "\n\n".join(blocks), "From all designs evaluated so far")
    # Arrow would keep the table's memory for this thread, while the runs need it.
    pa.default_memory_pool().release_unused()
