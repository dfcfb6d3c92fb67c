"""The CUDA kernels and the code that launches them.

All but search.py need only NumPy and CuPy, so a device can be checked and timed with those alone.
"""
