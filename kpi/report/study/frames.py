"""The axes of an instance's panels: a plane, a cube, or parallel coordinates."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.patches import Polygon

from kpi.arrays import Floats
from kpi.report.study import style
from kpi.report.study.scenes import Scene
from kpi.report.study.sheet import Box, Sheet

# In inches: a tick's length, and how far its label stands from the axis.
_TICK, _GAP = 0.028, 0.055
_ELEVATION, _AZIMUTH = np.radians([22, 35])
_WALL: dict[str, Any] = {"facecolor": "#f4f5f7", "edgecolor": "#dfe3e8", "linewidth": 0.4}


class Frame(ABC):
    # A panel's height over its width.
    aspect = 0.7

    def __init__(self, scene: Scene, low: Floats, high: Floats) -> None:
        self.scene, self.low, self.high = scene, low, high
        self.labels = [name + " (max)" * is_maximized for name, is_maximized in scene.axes]

    @property
    @abstractmethod
    def margins(self) -> tuple[float, float]:
        """The inches that the labels need to the left of all panels, and below them."""

    @abstractmethod
    def place(self, rows: Floats) -> Floats:
        """Return each row's points as shares of a panel's sides, shaped (rows, points, 2)."""

    @abstractmethod
    def draw(self, sheet: Sheet, box: Box, *, is_left: bool, is_lowest: bool) -> None:
        """Draw one panel's axes. All share their scales, so only the outer ones need labels."""

    def shares(self, rows: Floats) -> Floats:
        return np.asarray((rows - self.low) / (self.high - self.low))


def frame_for(scene: Scene, low: Floats, high: Floats) -> Frame:
    return {2: _Plane, 3: _Cube}.get(scene.objectives, _Parallel)(scene, low, high)


# Each tick's share of its axis, and its label.
_Ticks = list[tuple[float, str]]


class _Flat(Frame):
    """An axis across and one up, each with its ticks and its name."""

    across: tuple[_Ticks, str]
    up: tuple[_Ticks, str]
    # Whether the labels of the ticks across are turned upright.
    is_turned = False

    @property
    def margins(self) -> tuple[float, float]:
        return 0.16 + _longest(self.up[0]), 0.17 + self._depth

    @property
    def _depth(self) -> float:
        return _longest(self.across[0]) if self.is_turned else 0.11

    def draw(self, sheet: Sheet, box: Box, *, is_left: bool, is_lowest: bool) -> None:
        corner, right, top = box.at(np.array([[0, 0], [1, 0], [0, 1]]))
        sheet.rule(corner, right)
        sheet.rule(corner, top)
        for share, label in self.across[0]:
            x, y = at = box.at(np.array([share, 0]))
            sheet.rule(at, at - (0, _TICK))
            if is_lowest:
                sheet.text(x, y - _GAP, label, va="top", fontsize=7, rotation=90 * self.is_turned)
        for share, label in self.up[0]:
            x, y = at = box.at(np.array([0, share]))
            sheet.rule(at, at - (_TICK, 0))
            if is_left:
                sheet.text(x - _GAP, y, label, ha="right", fontsize=7)
        x, y = box.at(np.array([0.5, 0.5]))
        if is_lowest:
            sheet.text(x, box.y - _GAP - self._depth, self.across[1], va="top")
        if is_left:
            sheet.text(0.08, y, self.up[1], rotation=90)


class _Plane(_Flat):
    def __init__(self, scene: Scene, low: Floats, high: Floats) -> None:
        super().__init__(scene, low, high)
        self.across, self.up = ((_ticks(low[j], high[j], 4), self.labels[j]) for j in (0, 1))

    def place(self, rows: Floats) -> Floats:
        return self.shares(rows)[:, None]


class _Parallel(_Flat):
    """0 and 1 are each objective's ends over the front."""

    def __init__(self, scene: Scene, low: Floats, high: Floats) -> None:
        super().__init__(scene, low, high)
        front = scene.front if len(scene.front) else np.array([low, high])
        self._zero = front.min(axis=0)
        self._unit = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), high - low)
        self._least, self._most = self._scaled(low).min(), self._scaled(high).max()
        self._places = np.linspace(0, 1, scene.objectives)
        names = self.labels if scene.named else map(str, range(1, scene.objectives + 1))
        step = 1 if scene.named else 1 + scene.objectives // 11
        self.is_turned = bool(scene.named)
        self.across = list(zip(self._places.tolist(), names, strict=True))[::step], "Objective"
        self.up = _ticks(self._least, self._most, 4), "Scaled value"

    def _scaled(self, rows: Floats) -> Floats:
        return np.asarray((rows - self._zero) / self._unit)

    def place(self, rows: Floats) -> Floats:
        heights = (self._scaled(rows) - self._least) / (self._most - self._least)
        return np.stack([np.broadcast_to(self._places, heights.shape), heights], axis=-1)


class _Cube(Frame):
    """Seen from above its worst corner, so that the best is at the back whatever the directions."""

    aspect = 0.85

    @property
    def margins(self) -> tuple[float, float]:
        return 0, 0

    def place(self, rows: Floats) -> Floats:
        return self._project(self._from_best(self.shares(rows)))[:, None]

    def _from_best(self, shares: Floats) -> Floats:
        return np.where([is_maximized for _, is_maximized in self.scene.axes], 1 - shares, shares)

    def _project(self, corners: Floats) -> Floats:
        sin, cos = np.sin(_AZIMUTH), np.cos(_AZIMUTH)
        up = np.array([-cos * np.sin(_ELEVATION), -sin * np.sin(_ELEVATION), 0.85])
        view = np.column_stack([[-sin, cos, 0], up])
        # The cube fills the panel, but for the room that its labels need.
        shares = (corners @ view - np.minimum(view, 0).sum(axis=0)) / np.abs(view).sum(axis=0)
        return np.asarray((0.2, 0.14) + shares * (0.72, 0.86))

    def draw(self, sheet: Sheet, box: Box, *, is_left: bool, is_lowest: bool) -> None:
        square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
        for turn in range(3):
            wall = box.at(self._project(np.roll(square, turn, axis=1)))
            sheet.figure.add_artist(Polygon(wall, transform=sheet.inches, **_WALL))
        # Each objective's edge starts at this corner, and its labels lie in this direction from it.
        edges = ([0, 1, 0], (0.8, -0.6), "left"), ([1, 0, 0], (-0.3, -0.95), "center")
        for j, (start, outwards, side) in enumerate([*edges, ([1, 0, 0], (-1, 0), "right")]):
            first, last = box.at(self._project(np.array([start, start + np.eye(3)[j]])))
            sheet.rule(first, last)
            away, ticks = np.array(outwards), _ticks(self.low[j], self.high[j], 3)
            for share, label in ticks:
                at = first + (last - first) * self._from_best(np.full(3, share))[j]
                sheet.rule(at, at + _TICK * away)
                x, y = at + (_GAP + 0.03 * (side == "center")) * away
                sheet.text(x, y, label, ha=side, fontsize=6)
            reach = 0.2 if side == "center" else 0.1 + 0.85 * _longest(ticks)
            angle = 90 if j == 2 else np.degrees(np.arctan(np.divide(*(last - first)[::-1])))
            x, y = (first + last) / 2 + reach * away
            sheet.text(x, y, self.labels[j], rotation=angle)


def _ticks(low: float, high: float, most: int) -> _Ticks:
    ticks = style.round_ticks(low, high, most)
    return [((value - low) / (high - low), label) for value, label in ticks]


def _longest(ticks: _Ticks) -> float:
    """Return the inches that the longest label takes."""
    return style.CHARACTER * max((len(label) for _, label in ticks), default=0)
