"""Findings built by hand, so that these tests do not depend on a search."""

import numpy as np

from kpi.block import Block
from kpi.decisions.decision import Decision, Pick
from kpi.options import Options
from kpi.search.scale import scale_between

AWKWARD = ["<script>alert(1)</script>", "=1+1", "50%_a&b", "$x^$", "</script><!--"]


def findings_of(points, knees, *, names=None, maximized=None, **changes):
    points = np.asarray(points, dtype=float)
    rows, objectives = points.shape
    maximized = np.zeros(objectives, bool) if maximized is None else np.array(maximized)
    knees = np.array(knees, dtype=np.int64)
    low, high = points.min(axis=0), points.max(axis=0)
    names = tuple(names or (f"f{j + 1}" for j in range(objectives)))
    options = Options(maximize=maximized.tolist(), log=changes.pop("log", ())).resolve(names)
    pick = int(knees[0]) if len(knees) else rows // 2
    fields = {
        "pick": Pick(pick, points[pick], "knee" if len(knees) else "compromise"),
        "method": "kpitu",
        "objectives": names,
        "maximized": maximized,
        "scale": scale_between(low, high, options),
        "lowest": low,
        "rows": knees,
        "values": points[knees],
        "scores": np.zeros(len(knees)),
        "utility": np.zeros(len(knees)),
        "on_edge": np.zeros(len(knees), bool),
        "prominence": None,
        "resamples": None,
        "front": Block(points),
        "front_is_whole": True,
        "off_scale_rows": np.arange(0),
        "rows_read": rows,
        "rows_skipped": {},
        "warnings": (),
    }
    return Decision(**(fields | changes))


def bowl(rows, objectives, *, knees=1, noise=0.0, seed=0, **changes):
    """A convex front, with its lowest-scoring rows as the knees."""
    random = np.random.default_rng(seed)
    directions = np.abs(random.normal(size=(rows, objectives)))
    points = 1 - directions / np.linalg.norm(directions, axis=1, keepdims=True)
    points += noise * random.random(points.shape)
    return findings_of(points, np.argsort(points.sum(axis=1))[:knees], **changes)


def cars(**changes):
    """Five designs whose reasons can be worked out by hand. Row 2 is the knee."""
    points = [[1000, 100], [1500, 300], [2000, 420], [4000, 460], [6000, 500]]
    knees = changes.pop("knees", [2])
    return findings_of(
        points, knees, **({"names": ["cost", "range"], "maximized": [False, True]} | changes)
    )


def labelled(texts, column="design"):
    return lambda rows: {column: [texts[row % len(texts)] for row in rows]}
