"""What every local worker needs, loaded once by the server that forks them."""

from kpi.garbage import lasting_objects

with lasting_objects():
    import kpi.sharded.hardware
    import kpi.study.running.job_wrapper
    import kpi.study.running.preload  # noqa: F401
