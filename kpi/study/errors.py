"""The ways in which a study ends unfinished."""

from kpi.errors import RunError


class StudyStopped(RunError):
    """Nothing more can run, through no fault of a unit."""


class StudyCancelled(StudyStopped):
    """A person asked the study to stop."""


class UnitsFailed(RunError):
    """Some units failed, and the others ran. Its cause is the first unit's own exception."""
