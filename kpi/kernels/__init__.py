"""The tuned loops: numba for the CPU, CUDA C for the GPU."""
