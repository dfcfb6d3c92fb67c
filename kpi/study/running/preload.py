"""What every process for a user's code needs, loaded once by the server that forks them."""

from numba.core.registry import cpu_target

import kpi.study.jobs
import kpi.study.running.user_process  # noqa: F401

# Most of the time that the first call of a cached kernel takes.
cpu_target.target_context.refresh()
