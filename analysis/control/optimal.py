"""The best schedule, beside doing nothing and the best constant policy."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.control.costs import CostModel
from compartments.analysis.control.problem import ControlProblem
from compartments.analysis.control.search import Policy, improve
from compartments.analysis.results import Result, figure
from compartments.analysis.simulate import plain_run
from compartments.compile.threads import Progress
from compartments.compile.tolerances import PRECISE
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, SolverError, warn
from compartments.specs.files import as_path
from compartments.specs.reader import read_variant
from compartments.specs.saving import save_variant
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

M = TypeVar("M")
_MOST_LEVELS = 1200
_SAME_PRICE = 1e-4
_NOT_FINITE = (
    "The cost, or its derivative, is not finite under the policies tried. "
    "Look for a division by zero, a log or a root in it or in the flows."
)

_NOTICEABLE = 0.02  # of what a schedule gains over the best constant


class OptimalControl(Result, Generic[M]):
    """The best schedule, beside the best constant and doing nothing. See `Model.optimal_control`.

    Attributes
    ----------
    cost : float
        Of the schedule.
    converged : bool
        Whether the search ended at an optimum, which may be a local one.
    schedule : DataFrame
        Each control at each knot.
    trajectory : DataFrame
        The run under the schedule.
    constant : Series
        The best constant level of each control.
    model : Model
        With the schedule in force.

    Examples
    --------
    >>> problem = {"vary": {"beta": [0.1, 0.3]}, "minimize": "I + 5000 * (0.3 - beta)^2"}
    >>> best = cm.load("sir").variant({"control": problem}).optimal_control(intervals=4)
    >>> list(best.table.index)
    ['optimal schedule', 'best constant', 'doing nothing']
    """

    def __init__(
        self,
        problem: ControlProblem,
        intervals: int,
        progress: Progress | None,
        as_model: Callable[[Spec], M],
    ) -> None:
        self._problem, self._sign = problem, -1 if problem.settings.maximize else 1
        self._idle = CostModel(problem, 1, idle=True)(np.zeros((len(problem.names), 2))).totals
        knots, self._constant, self._rough, self._best = _optimise(problem, intervals, progress)
        self._spec = problem.following(knots, self._best.levels)
        self.model = as_model(self._spec)
        self.cost = self._sign * float(self._best.costs.totals[0])
        self.converged = self._best.converged and not problem.has_jumps
        self.constant = pd.Series(self._constant.levels[:, 0], problem.names, name="level")
        self.schedule = pd.DataFrame(
            self._best.levels.T, pd.Index(knots, name="time"), problem.names
        )
        run = plain_run(self._spec, knots, None, PRECISE)
        self.trajectory = run.table
        self._check_prices()
        self.notes = (*self._notes(), *run.notes, *warned_caveats(problem.spec, problem.end))
        if not self.converged:
            warn(self.notes[0])

    @property
    def table(self) -> pd.DataFrame:
        """For each policy its `cost`, and with a budget what is `spent`."""
        signs = [self._sign, 1]
        rows = {
            "optimal schedule": self._best.costs.totals * signs,
            "best constant": self._constant.costs.totals * signs
            if self._constant.affordable
            else [np.nan] * 2,
            "doing nothing": self._idle * signs,
        }
        table = pd.DataFrame(rows, ["cost", "spent"]).T.rename_axis("policy")
        return table if self._problem.settings.spending else table[["cost"]]

    @property
    def headline(self) -> str:
        extreme = "greatest value" if self._sign < 0 else "least cost"
        doubt = "" if self.converged else " (NOT CONVERGED)"
        return f"Control of {self._spec.name}: {extreme} {figure(self.cost)}{doubt}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a variant of the model with the schedule in force.

        Parameters
        ----------
        path : path
            A ``.yaml`` file.

        Examples
        --------
        >>> problem = {"vary": {"beta": [0.1, 0.3]}, "minimize": "I + 5000 * (0.3 - beta)^2"}
        >>> best = cm.load("sir").variant({"control": problem}).optimal_control(intervals=4)
        >>> best.save("best.yaml")
        """
        save_variant(as_path(path), read_variant(self._spec, {"name": as_path(path).stem}))

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the controls, and then the compartments, under each policy.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> problem = {"vary": {"beta": [0.1, 0.3]}, "minimize": "I + 5000 * (0.3 - beta)^2"}
        >>> best = cm.load("sir").variant({"control": problem}).optimal_control(intervals=4)
        >>> figure = best.plot()
        """
        from compartments.analysis.plots.trajectories import plot_runs

        problem, knots = self._problem, self.schedule.index.to_numpy()
        cases = {"optimal schedule": self._spec}
        if self._constant.affordable:
            cases["best constant"] = problem.following(knots[[0, -1]], self._constant.levels[:, :2])
        if np.isfinite(self._idle[0]):
            cases["doing nothing"] = problem.spec
        outputs = [*problem.names, *problem.spec.declared_compartments]
        runs = {key: plain_run(spec, knots, outputs, PRECISE).table for key, spec in cases.items()}
        return plot_runs(problem.spec, runs, ax)

    def _check_prices(self) -> None:
        """Each policy's totals must be those that a plain run gives."""
        problem, ends = self._problem, np.array([self._problem.start, self._problem.end])
        constant = problem.following(ends, self._constant.levels[:, :2])
        for policy, spec, totals in (
            ("the schedule", self._spec, self._best.costs.totals),
            ("the best constant", constant, self._constant.costs.totals),
            ("doing nothing", problem.spec, self._idle),
        ):
            plain = problem.price(spec)
            size = np.fmax(np.abs(plain), np.abs(self._constant.costs.totals))
            if (wrong := np.abs(totals - plain) > _SAME_PRICE * size + 1e-12).any():
                found, right = (figure(each[wrong][0]) for each in (totals, plain))
                raise SolverError(
                    f"The search put a total of {policy} at {found}, but a plain run gives "
                    f"{right}, so its result is withheld. The run may pass very near a threshold "
                    "or zero."
                )

    def _notes(self) -> Iterator[str]:
        if self._problem.has_jumps:
            yield (
                "The schedule may not be optimal: the final cost jumps at a threshold, and "
                "gradients do not see that. Smooth it with tanh."
            )
        elif not self.converged:
            yield (
                "The optimiser did not converge, so a better schedule may exist. Check that the "
                "cost has a least value within the bounds, and narrow bounds that are very wide."
            )
        if self._constant.affordable:
            levels = ", ".join(f"{key} = {figure(level)}" for key, level in self.constant.items())
            yield f"The best constant policy is {levels}. Doing nothing is the model as it stands."
        else:
            yield "No constant policy was found that keeps within the budget."
        rough = [policy.costs.totals[0] for policy in self._rough if policy.converged]
        gain = abs(self._constant.costs.totals[0] - self._best.costs.totals[0])
        noticeable = max(_NOTICEABLE * gain, 1e-7 * abs(self.cost))
        if rough and max(rough) - min(rough) > noticeable:
            yield "Different starts led to different local optima. This is the best of them."
        if rough and min(rough) - self._best.costs.totals[0] > 5 * noticeable:
            yield "A coarser schedule did clearly worse, so more 'intervals' may do better still."


def optimal_control(
    spec: Spec, intervals: object, progress: Progress | None, as_model: Callable[[Spec], M]
) -> OptimalControl[M]:
    problem, count = ControlProblem(spec), arguments.whole_number(intervals, "intervals", 1)
    if len(problem.names) * (count + 1) > _MOST_LEVELS:
        raise ModelError(
            f"The schedules would have over {_MOST_LEVELS:,} knots in all. "
            f"Ask for at most {_MOST_LEVELS // len(problem.names) - 1} intervals."
        )
    return OptimalControl(problem, count, progress, as_model)


def _optimise(
    problem: ControlProblem, intervals: int, progress: Progress | None
) -> tuple[Array, Policy, list[Policy], Policy]:
    """The knots, the best constant, the optima on a coarse grid, and the best of them refined."""
    report = progress or (lambda done, total: None)
    single, coarse, fine = (CostModel(problem, n) for n in (1, -(-intervals // 4), intervals))
    starts = [problem.at_shares(np.full(2, share)) for share in (0.5, 0, 1, 0.1, 0.9)]
    constant = min((improve(problem, single, start) for start in starts), key=_rank)
    if np.isnan(constant.costs.totals[0]):
        # Where the model itself fails, this raises the error that says why.
        plain_run(problem.following(single.knots, starts[0]), [problem.end], None, PRECISE)
        raise SolverError(_NOT_FINITE)
    report(1, 3)

    held, ramp = _on_knots(constant.levels, single, coarse), np.linspace(0, 1, len(coarse.knots))
    # Where the cost has no derivative under the best constant, the plain one stands in.
    reference = coarse(held)
    reference = constant.costs if np.isnan(reference.totals[0]) else reference
    starts = [held, problem.at_shares(ramp), problem.at_shares(1 - ramp)]
    rough = [improve(problem, coarse, start, reference) for start in starts]
    report(2, 3)

    leader = min(rough, key=_rank)
    best = improve(problem, fine, _on_knots(leader.levels, coarse, fine), reference, leader.unit)
    if np.isnan(best.costs.totals[0]):
        raise SolverError(_NOT_FINITE)
    if not best.affordable:
        raise ModelError(
            "No schedule was found that keeps within the budget of "
            f"{figure(problem.settings.budget)}: "
            f"the search ended at {figure(best.costs.totals[1])}. Raise it, or widen the bounds."
        )
    report(3, 3)
    return fine.knots, constant, rough, best


def _rank(policy: Policy) -> tuple[bool, float]:
    """Affordable policies come first, by cost; then the others, by spending."""
    cost, spent = np.nan_to_num(policy.costs.totals, nan=np.inf)
    return not policy.affordable, float(cost if policy.affordable else spent)


def _on_knots(levels: Array, old: CostModel, new: CostModel) -> Array:
    return np.array([np.interp(new.knots, old.knots, row) for row in levels])
