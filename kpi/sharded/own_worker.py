"""Setting up the workers that kpi starts itself, and those that replace them."""

from distributed import Worker, WorkerPlugin

from kpi.interrupts import leave_ctrl_c_to_the_command
from kpi.sharded.no_web_pages import close_web_pages


class OwnWorker(WorkerPlugin):
    def setup(self, worker: Worker) -> None:
        leave_ctrl_c_to_the_command()
        close_web_pages(worker)
