"""The quadratic programme behind every scale. Classes run from best to worst.

Class weights span a hundred orders of magnitude, where general solvers report success on wrong answers. But
steps and bounds make this a weighted isotonic regression, which is exact for any weights, and the balance adds
one multiplier, found by root search. A linear scale has two unknowns, and is solved on the edges of its polygon.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from bonusmalus.core.arrays import Bools, Floats
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import NoSolution, NotConverged
from bonusmalus.core.scales.terms import Balance, Constraints

# Constraints that miss each other by less than this only differ by rounding.
SLACK = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class Loss:
    """Σ importance · (C − targets)² + unavoidable, for a portfolio with these shares."""

    shares: Floats
    importance: Floats
    targets: Floats
    unavoidable: float
    risk_ratio: float = 1.0
    retention: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    loss: Loss
    relativities: Floats
    interpolated: Bools
    objective: float


def solve(loss: Loss, entry: int, constraints: Constraints, balance: Balance) -> Solution | None:
    """The scale of least loss, or None where the constraints leave none."""
    seen = loss.importance > 0
    seen[entry] |= constraints.entry_at_base
    if not seen.any() or constraints.cap == -math.inf or constraints.floor == math.inf:
        return None
    level = loss.risk_ratio if balance.target == "risk" else 1.0 if balance.target == "base" else balance.target
    method = _line if constraints.linear else _steps
    relativities = method(loss, seen, entry, constraints, balance, level)
    if relativities is None:
        return None
    objective = loss.importance @ (relativities - loss.targets) ** 2 + loss.unavoidable
    if balance.weight:
        objective += balance.weight * (loss.shares @ relativities - level) ** 2
    return Solution(loss=loss, relativities=relativities, interpolated=~seen, objective=float(objective))


def solve_work(*, balanced: bool) -> Work:
    """A balance, like a line, takes several solutions."""
    return Work(calls=120 if balanced else 30)


def contradiction(
    feasible: Callable[[Constraints, Balance], bool], constraints: Constraints, balance: Balance, *also: str
) -> NoSolution:
    """The error that names a smallest set of the constraints that cannot hold together."""
    names = []
    for field in fields(Constraints):
        value = getattr(constraints, field.name)
        if value is not field.default:
            without = replace(constraints, **{field.name: field.default})  # type: ignore[arg-type]
            if feasible(without, balance):
                names.append(field.name if value is True else f"{field.name} {value:g}")
            else:
                constraints = without
    if feasible(constraints, Balance()):
        names.append(f"balance {balance.kind}" + ("" if isinstance(balance.target, str) else f" {balance.target:g}"))
    listed = ", ".join([*names, *also])
    return NoSolution(f"No scale meets these constraints together: {listed}. Relax one of them.", at=("constraints",))


def least_steps(constraints: Constraints) -> list[float]:
    """The least that C[l + 1] − C[l] may be, up to the entry class and beyond it."""
    otherwise = 0.0 if constraints.monotone else -math.inf
    return [
        otherwise if step is None else float(step) for step in (constraints.min_bonus_step, constraints.min_malus_step)
    ]


def _limits(size: int, entry: int, constraints: Constraints) -> tuple[Floats, Floats, Floats]:
    """Each class's least step to the next, and its lower and upper bound."""
    lower = np.full(size, -math.inf if constraints.floor is None else constraints.floor, dtype=float)
    upper = np.full(size, math.inf if constraints.cap is None else constraints.cap, dtype=float)
    if constraints.entry_at_base:
        lower[entry], upper[entry] = max(lower[entry], 1), min(upper[entry], 1)
    return np.array(least_steps(constraints)).repeat([entry, size - 1 - entry]), lower, upper


def _steps(
    loss: Loss, seen: Bools, entry: int, constraints: Constraints, balance: Balance, level: float
) -> Floats | None:
    """Solves for the classes that the loss sees; the others follow from them, and pass on their constraints."""
    size = len(seen)
    steps, lower, upper = _limits(size, entry, constraints)
    shares, known = loss.shares, seen.nonzero()[0]
    if len(known) < size:
        rise = np.concatenate([[0], np.maximum(steps, 0).cumsum()])
        beyond = rise - rise[np.clip(np.arange(size), known[0], known[-1])]
        level -= shares @ beyond
        shares = _passed_to_neighbours(shares, seen)
        steps = np.diff(known) * np.maximum.reduceat(steps[: known[-1]], known[:-1])
        lower, upper = lower - beyond, upper - beyond
        lower[known[0]], upper[known[-1]] = lower[: known[0] + 1].max(), upper[known[-1] :].min()
        lower, upper = lower[known], upper[known]
    held = int(np.searchsorted(known, entry)) if constraints.entry_at_base else None
    chain = _Chain(loss.importance[known], steps, lower, upper, held)
    values = _balanced(chain, loss.targets[known], shares, balance, level) if chain.feasible else None
    return values if values is None or len(known) == size else np.interp(np.arange(size), known, values) + beyond


def _passed_to_neighbours(shares: Floats, seen: Bools) -> Floats:
    """How much the mean premium moves with each seen class, the classes interpolated from it included."""
    known = seen.nonzero()[0]
    place = np.interp(np.arange(len(seen)), known, np.arange(len(known)))
    left, right = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    return np.add(np.bincount(left, shares * (left + 1 - place)), np.bincount(right, shares * (place - left)))


class _Chain:
    """Values within bounds, each at least a step above the last (−∞ for none). One may be `held` fixed."""

    def __init__(self, importance: Floats, steps: Floats, lower: Floats, upper: Floats, held: int | None) -> None:
        linked = np.isfinite(steps)
        self._rise = np.concatenate([[0], np.where(linked, steps, 0).cumsum()])
        self.importance = importance
        self.lowest, self.highest = lower.copy(), upper.copy()
        self._runs: list[slice] = []
        # Bonus steps come first and malus steps after them, so the links form one unbroken run.
        if len(links := linked.nonzero()[0]):
            start, stop = int(links[0]), int(links[-1]) + 2
            rise = self._rise[start:stop]
            from_below = np.maximum.accumulate(lower[start:stop] - rise) + rise
            from_above = np.minimum.accumulate((upper[start:stop] - rise)[::-1])[::-1] + rise
            self.lowest[start:stop], self.highest[start:stop] = from_below, from_above
            # Either side of a held value the bounds, less the rise, are constant: clipping is then exact.
            ends = [(start, stop)] if held is None else [(start, held), (held + 1, stop)]
            self._runs = [slice(*pair) for pair in ends if pair[1] - pair[0] > 1]
        self.feasible = bool((self.lowest <= self.highest + SLACK).all())
        # Takes off the rounding of adding the rise back, so that a cap of 2 reads 2.
        self.lowest, self.highest = np.maximum(self.lowest, lower), np.minimum(np.maximum(self.highest, lower), upper)

    def nearest(self, targets: Floats) -> Floats:
        values = targets.copy()
        for run in self._runs:
            flat = targets[run] - self._rise[run]
            if (flat[1:] < flat[:-1]).any():
                values[run] = scipy.optimize.isotonic_regression(flat, weights=self.importance[run]).x + self._rise[run]
        return np.minimum(np.maximum(values, self.lowest), self.highest)


def _balanced(chain: _Chain, targets: Floats, shares: Floats, balance: Balance, level: float) -> Floats | None:
    """A multiplier ν shifts each target by ν · share / importance, and the mean premium rises with ν."""
    values = chain.nearest(targets)
    gap = float(shares @ values - level)
    if balance.kind == "none" or balance.weight == 0 or abs(gap) <= SLACK or (balance.kind == "at_least" and gap > 0):
        return values
    if balance.weight is None:
        extreme = chain.highest if gap < 0 else np.minimum(chain.lowest, chain.highest)
        room = math.copysign(1, -gap) * (shares[shares > 0] @ extreme[shares > 0] - level)
        if room <= SLACK:
            return extreme if room >= -SLACK else None
    give = 1 / balance.weight if balance.weight else 0.0
    shift = np.divide(shares, chain.importance, out=np.zeros(len(shares)), where=chain.importance > 0)

    tried = {0.0: (gap, values)}  # The search comes back to its bracket and its root.

    def miss(multiplier: float) -> float:
        if multiplier not in tried:
            scale = chain.nearest(targets + multiplier * shift)
            error = float(shares @ scale) - level + multiplier * give
            tried[multiplier] = 0.0 if abs(error) < 1e-15 * max(1, abs(gap)) else error, scale
        return tried[multiplier][0]

    # Without constraints this would be the root. They only slow the mean down, so the root lies beyond.
    near, far = 0.0, -gap / float(shares @ shift + give)
    while math.isfinite(far) and far and miss(far) * gap > 0:
        # The mean is piecewise linear, so one of the first secants often lands on the root.
        left = miss(far) / miss(near)
        near, far = far, far + (far - near) * left / (1 - left) if left < 0.9 and len(tried) < 6 else 4 * far
    if math.isfinite(far):
        root = (
            scipy.optimize.brentq(miss, near, far, xtol=1e-300, maxiter=200, disp=False) if far and miss(far) else far
        )
        if abs(miss(root)) <= 1e-10 * max(1, abs(gap)):
            return tried[root][1]
    raise NotConverged(
        "The balance could not be met to 1e-10 with weights and constraints this extreme. Relax the constraints, "
        "or choose another balance.",
        at=("balance",),
    )


def _line(
    loss: Loss, seen: Bools, entry: int, constraints: Constraints, balance: Balance, level: float
) -> Floats | None:
    """Gilde and Sundt's scale, C = height + slope · position."""
    size = len(seen)
    importance, targets = loss.importance / (loss.importance.max() or 1), loss.targets.copy()
    penalty = (balance.weight or 0) / (loss.importance.max() or 1)
    if constraints.entry_at_base:
        # It changes nothing where C is 1, and keeps the programme strictly convex.
        importance[entry], targets[entry] = 1, 1
    # Counted from the heaviest class, the centre keeps its digits however little the others weigh.
    positions = np.arange(size) - float(importance.argmax())
    basis = np.column_stack([np.ones(size), positions - importance @ positions / importance.sum()])
    mean = loss.shares @ basis
    hessian = (basis.T * importance) @ basis + penalty * np.outer(mean, mean)
    gradient = -(importance * targets) @ basis - penalty * level * mean

    steps, lower, upper = _limits(size, entry, constraints)
    least_slope = float(steps.max(initial=-math.inf))
    slopes = (least_slope, math.inf)
    if seen.sum() == 1:
        # One class does not fix a line: take the flattest that is allowed.
        slopes, hessian[1, 1] = (max(least_slope, 0),) * 2, hessian[1, 1] + 1
    means = {"at_least": (level, math.inf), "exact": (level, level)}.get(balance.kind, (-math.inf, math.inf))
    watched = sorted({0, entry, size - 1})
    rows = np.vstack([basis[watched], [0, 1], mean])
    low = np.array([*lower[watched], slopes[0], means[0]])
    high = np.array([*upper[watched], slopes[1], means[1]])
    line = _two_unknowns(hessian, gradient, rows, low, high)
    return None if line is None else np.clip(basis @ line, lower, upper)


def _two_unknowns(hessian: Floats, gradient: Floats, rows: Floats, low: Floats, high: Floats) -> Floats | None:
    """Minimises ½ xᵀHx + gᵀx under low ≤ rows · x ≤ high: freely, or else on the best edge of that polygon."""
    normals, limits = np.vstack([rows, -rows]), np.concatenate([high, -low])
    normals, limits = normals[np.isfinite(limits)], limits[np.isfinite(limits)]
    slack = SLACK * (1 + np.abs(limits))
    if np.linalg.det(hessian) > 0:
        unconstrained = np.linalg.solve(hessian, -gradient).astype(float)
        if (normals @ unconstrained <= limits + slack).all():
            return unconstrained
    best: Floats | None = None
    for normal, limit in zip(normals, limits, strict=True):
        start, along = normal * limit / (normal @ normal), np.array([-normal[1], normal[0]])
        rate, room = normals @ along, limits - normals @ start
        rising, falling = rate > 1e-14, rate < -1e-14
        free = -along @ (hessian @ start + gradient) / (along @ hessian @ along)
        distance = max(free, (room[falling] / rate[falling]).max(initial=-math.inf))
        point = start + along * min(distance, (room[rising] / rate[rising]).min(initial=math.inf))
        allowed = (normals @ point <= limits + slack).all()
        # The difference of the two objectives, taken as one product so that small ones survive.
        if allowed and (best is None or (point - best) @ (hessian @ (point + best) / 2 + gradient) < 0):
            best = point
    return best
