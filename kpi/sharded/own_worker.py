"""Setting up the workers that kpi starts itself, and those that replace them."""

from distributed import Worker, WorkerPlugin

from kpi.interrupts import leave_ctrl_c_to_the_command


class OwnWorker(WorkerPlugin):
    def setup(self, worker: Worker) -> None:
        leave_ctrl_c_to_the_command()
