"""The arithmetic of cost-effectiveness, in the conventions of R's dampack."""

import numpy as np
import pandas as pd

from compartments.specs.arrays import Array

EFFICIENT, DOMINATED, EXTENDED = "efficient", "dominated", "extendedly dominated"


def frontier(costs: "pd.Series[float]", effects: "pd.Series[float]") -> pd.DataFrame:
    """By rising cost. Each efficient strategy is compared with the last efficient one."""
    table = pd.DataFrame({"cost": costs, "effect": effects}).rename_axis("strategy")
    table = table.sort_values(["cost", "effect"], ascending=[True, False], kind="stable")
    cost, effect = table["cost"].to_numpy(), table["effect"].to_numpy()
    status, kept = [EFFICIENT] * len(table), [0]

    def ratio(cheaper: int, dearer: int) -> float:
        return float((cost[dearer] - cost[cheaper]) / (effect[dearer] - effect[cheaper]))

    for row in range(1, len(table)):
        if effect[row] <= effect[:row].max():
            status[row] = DOMINATED
            continue
        while len(kept) > 1 and ratio(kept[-2], kept[-1]) > ratio(kept[-1], row):
            status[kept.pop()] = EXTENDED
        kept.append(row)
    steps = np.full((len(table), 2), np.nan)
    steps[kept[1:]] = np.diff(np.c_[cost, effect][kept], axis=0)
    return table.assign(
        icer=steps[:, 0] / steps[:, 1],
        status=status,
        incremental_cost=steps[:, 0],
        incremental_effect=steps[:, 1],
    )


def chances_of_being_best(benefits: Array) -> Array:
    """From (draw, strategy). Strategies that tie share a draw."""
    is_best = benefits == benefits.max(axis=1, keepdims=True)
    return np.asarray((is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0))


def value_of_knowing(benefits: Array) -> float:
    """What is gained by choosing in each draw, over choosing once on the mean."""
    return float((benefits.max(axis=1) - benefits[:, benefits.mean(axis=0).argmax()]).mean())
