import multiprocessing
import signal

from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers


def interrupted_while_starting_and_after():
    signal.raise_signal(signal.SIGINT)
    leave_ctrl_c_to_the_command()
    signal.raise_signal(signal.SIGINT)


def test_a_worker_outlives_ctrl_c_from_its_start_and_the_command_still_hears_it():
    worker = multiprocessing.get_context("spawn").Process(
        target=interrupted_while_starting_and_after
    )
    with starting_workers():
        worker.start()
    worker.join()
    assert worker.exitcode == 0
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())
