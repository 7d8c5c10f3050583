"""The native fitters' optimisation problems, on plain arrays, built on the kernels.

Only `solution` and `least_norm` can be imported without loading Numba.
"""
