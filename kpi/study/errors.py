"""The ways in which a study ends unfinished."""

from kpi.errors import RunError


class StudyStopped(RunError):
    """Nothing more can run, through no fault of a unit."""


class StudyCancelled(StudyStopped):
    """A person asked the study to stop."""

    def __init__(self) -> None:
        super().__init__("The study was cancelled. Its store keeps the finished work.")


class UnitsFailed(RunError):
    """Some units failed, and the others ran. Its cause is the first unit's own exception."""


class ProcessFailed(RunError):
    """The process of a user's code crashed, or took too much memory."""


class ProcessTimedOut(ProcessFailed):
    """A user's code ran past the time limit that its job had set."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"it was stopped after {seconds:g} s")
        self.seconds = seconds


class RunTimedOut(RunError):
    """A run took longer than the spec allows. Trying it again would take as long."""

    def __init__(self, timeout: float) -> None:
        super().__init__(f'it ran past "timeout", {timeout:g} s, and was ended')
