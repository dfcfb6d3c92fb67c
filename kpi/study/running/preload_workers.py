"""What every local worker needs, loaded once by the server that forks them."""

from kpi.garbage import lasting_objects

with lasting_objects():
    import pyarrow as pa

    import kpi.sharded.hardware
    import kpi.study.running.job_wrapper  # noqa: F401

    # Arrow's first array imports pandas, if that is installed.
    pa.array([0])
