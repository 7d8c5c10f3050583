"""Many small polynomials at once. Their coefficients are on the last axis, highest power first."""

import numpy as np

from scbridge._utils.types import Floats


def product(first: Floats, second: Floats) -> Floats:
    """Multiply two arrays of polynomials."""
    shape = np.broadcast_shapes(first.shape[:-1], second.shape[:-1])
    result = np.zeros((*shape, first.shape[-1] + second.shape[-1] - 1))
    for power in range(second.shape[-1]):
        result[..., power : power + first.shape[-1]] += first * second[..., power, None]
    return result


def real_roots(quartics: Floats) -> Floats:
    """Return the real roots of polynomials of degree four or less, padded with NaN or infinity.

    Above degree two a few more values may be among them: zero, and the real part of a complex root.
    """
    roots = np.full((*quartics.shape[:-1], 4), np.nan)
    a, b, c = np.moveaxis(quartics[..., 2:], -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        # This form of the roots does not cancel, and gives an infinite one where a is zero.
        q = -(b + np.copysign(np.sqrt(b**2 - 4 * a * c), b)) / 2
        roots[..., 0], roots[..., 1] = q / a, c / q
    higher = quartics[..., :2].any(axis=-1) & np.isfinite(quartics).all(axis=-1)
    rest = quartics[higher]
    rest = np.where(rest[:, :1] == 0, np.roll(rest, -1, axis=1), rest)
    companion = np.zeros((len(rest), 4, 4))
    companion[:, 0], companion[:, 1:, :3] = -rest[:, 1:] / rest[:, :1], np.eye(3)
    roots[higher] = np.linalg.eigvals(np.nan_to_num(companion)).real
    return roots
