"""The native fitters' optimisation problems, on plain arrays, built on the kernels.

`solution`, `least_norm`, `linear` and `low_rank` can be imported without loading Numba.
"""
