"""What every process for a user's code needs, loaded once by the server that forks them."""

from kpi.garbage import lasting_objects

with lasting_objects():
    import pyarrow as pa
    from numba.core.registry import cpu_target

    import kpi.study.running.user_process  # noqa: F401

    # Most of the time that the first call of a cached kernel takes.
    cpu_target.target_context.refresh()
    # Arrow's first array imports pandas, if that is installed.
    pa.array([0])
