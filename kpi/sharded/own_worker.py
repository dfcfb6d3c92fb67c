"""Setting up the workers that kpi starts itself, and those that replace them."""

import atexit
import gc

from distributed import Worker, WorkerPlugin

from kpi.interrupts import leave_ctrl_c_to_the_command


class OwnWorker(WorkerPlugin):
    def setup(self, worker: Worker) -> None:
        leave_ctrl_c_to_the_command()
        # Spares the collection of numba's many objects at exit.
        atexit.register(gc.freeze)
