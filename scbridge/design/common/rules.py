"""Which treated sets are allowed, on arrays, and which rules are to blame if none is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats, Ints
from scbridge.design.common.objective import Treated
from scbridge.errors import FitError, OptionError
from scbridge.results.records import stored


@stored("Rules", "sizes required forbidden loads limits names")
@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """A set is allowed if it has one of the sizes, every required unit and no forbidden one.

    Attributes
    ----------
    loads, limits, names
        The linear constraints x'loads <= limits, one to a column, and each one in words.
    """

    sizes: tuple[int, ...]
    required: Ints
    forbidden: Ints
    loads: Floats
    limits: Floats
    names: tuple[str, ...]

    @classmethod
    def any_of(cls, units: int, size: int) -> Self:
        """Allow every set of one size."""
        none = np.zeros(0, dtype=np.int64)
        loads, limits = np.zeros((units, 0)), np.zeros(0)
        return cls(
            sizes=(size,), required=none, forbidden=none, loads=loads, limits=limits, names=()
        )

    @property
    def free(self) -> Ints:
        """The units that may or may not be treated."""
        fixed = np.concatenate([self.required, self.forbidden])
        return np.delete(np.arange(len(self.loads), dtype=np.int64), fixed)

    @property
    def room(self) -> Floats:
        """What the required units leave of each limit. 0.1 + 0.2 fits into 0.3."""
        rounding = 1e-13 * np.abs(self.loads).sum(axis=0)
        room: Floats = self.limits + rounding - self.loads[self.required].sum(axis=0)
        return room

    def fits(self, chosen: Ints) -> bool:
        """Say whether some free units, with the required ones, keep to the linear constraints."""
        return bool((self.loads[chosen].sum(axis=0) <= self.room).all())

    def with_required(self, chosen: Ints) -> Treated:
        """Return the treated set that some free units make."""
        return tuple(sorted([*self.required.tolist(), *chosen.tolist()]))

    def first_set(self, size: int, prices: Floats | None = None) -> Ints | None:
        """Return the free units of an allowed set, of low total price, or None if there is none."""
        free, wanted = self.free, size - len(self.required)
        if not 0 <= wanted <= len(free):
            return None
        prices = np.zeros(len(free)) if prices is None else prices[free]
        cheapest = free[np.argsort(prices, kind="stable")[:wanted]]
        if self.fits(cheapest):
            return cheapest
        lightest = np.sort(self.loads[free], axis=0)[:wanted].sum(axis=0)
        if wanted in (0, len(free)) or (lightest > self.room).any():
            return None
        return self._solve(wanted, prices)

    def _solve(self, wanted: int, prices: Floats) -> Ints | None:
        from scipy.optimize import Bounds, LinearConstraint, milp

        free = self.free
        norms = np.maximum(np.abs(self.loads).max(axis=0), np.finfo(float).tiny)
        rows = [
            LinearConstraint(np.ones(len(free)), wanted, wanted),
            LinearConstraint((self.loads[free] / norms).T, ub=self.room / norms),
        ]
        while True:
            found = milp(
                (prices - prices.min()) / (np.ptp(prices) or 1.0),
                constraints=rows,
                integrality=np.ones(len(free)),
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0.5},
            )
            if found.x is None:
                if found.status != 2:
                    raise FitError(f"The constraints could not be checked: {found.message}")
                return None
            chosen: Ints = free[found.x > 0.5]
            if self.fits(chosen):
                return chosen
            # It kept to the limits only within the solver's tolerance.
            rows.append(LinearConstraint(found.x > 0.5, ub=wanted - 1))

    def check(self) -> None:
        """Refuse rules that no set meets, naming a few that cannot hold together."""
        if self._possible():
            return
        # Each rule is dropped in turn, for good if the others still cannot be met.
        rules, blamed = self, []
        everything = tuple(range(1, len(self.loads)))
        for field, nothing, name in (
            ("required", self.required[:0], f"must_treat ({counted(len(self.required), 'unit')})"),
            (
                "forbidden",
                self.forbidden[:0],
                f"never_treat (which leaves {len(self.loads) - len(self.forbidden)} to treat)",
            ),
            ("sizes", everything, f"n_treated ({describe_sizes(self.sizes)})"),
        ):
            without = replace(rules, **{field: nothing})  # type: ignore[arg-type]
            if without._possible():
                blamed.append(name)
            else:
                rules = without
        for name in dict.fromkeys(self.names):
            others = [place for place, other in enumerate(rules.names) if other != name]
            without = replace(
                rules,
                loads=rules.loads[:, others],
                limits=rules.limits[others],
                names=tuple(rules.names[place] for place in others),
            )
            if without._possible():
                blamed.append(name)
            else:
                rules = without
        together = "these together: " if len(blamed) > 1 else ""
        raise OptionError(
            f"No design with a treated unit and a control meets {together}{'; '.join(blamed)}."
        )

    def _possible(self) -> bool:
        return any(self.first_set(size) is not None for size in self.sizes)


def describe_sizes(sizes: Sequence[int]) -> str:
    """Write "3", "3 to 5" or "2, 4, 6"."""
    if len(sizes) > 1 and sizes[-1] - sizes[0] == len(sizes) - 1:
        return f"{sizes[0]} to {sizes[-1]}"
    return ", ".join(map(str, sizes))
