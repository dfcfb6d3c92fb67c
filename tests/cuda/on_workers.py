"""Importing this gives a worker the stand-in for a GPU."""

from kpi.kernels.cuda import launch
from tests.cuda import host_device

host_device.install()
launch.MOST_BLOCKS = 3
