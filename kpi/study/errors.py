"""The two ways in which a study's work fails."""

from kpi.errors import RunError


class StudyStopped(RunError):
    """Nothing more can run, through no fault of a unit."""


class JobError(RunError):
    """A job failed on its worker."""
