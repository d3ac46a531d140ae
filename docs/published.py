"""The results that the bundled models' authors published, and how to compute each."""

from functools import cache

import numpy as np
from scipy.stats import binom, norm

import compartments as cm

NEAR = "within 0.02"


def number(what, published, computed, within):
    """A published figure beside ours. `within` is how closely the published one was stated."""
    shown = f"{computed:,.0f}" if abs(computed) > 1e5 else f"{computed:.6g}"
    exact = float(published.removeprefix("about ").replace(",", ""))
    return what, published, shown, abs(computed - exact) <= within


def sampled(what, published, found):
    """A coefficient that was published to two decimals, beside ours with its 95% interval.

    The published one has a sampling error too, which is not given, and is taken to equal ours.
    """
    error = np.sqrt(2) * (found["high"] - found["low"]) / 2 + 0.005
    shown = f"{found['prcc']:.3f} ({found['low']:.3f} to {found['high']:.3f})"
    gap = abs(found["prcc"] - published)
    return what, f"{published:.2f}", shown, NEAR if error < gap < 0.02 else gap <= error


def claim(what, published, computed):
    return what, published, computed, published == computed


def state(model, time):
    return model.simulate([time], rtol=1e-11).table.iloc[0]


def heroin_treatment(model):
    free, v = model.with_scenario("no_prescription_addiction").r0(), model.values
    s_free = (v["epsilon"] + v["mu"]) / (v["alpha"] + v["epsilon"] + v["mu"])
    yield claim("Non-negative starts stay non-negative", "holds", model.check().nonnegative)
    yield number("Addiction-free S, by the paper's formula", f"{s_free:.6f}", free.state["S"], 5e-7)


def tennessee(model):
    reached = state(model, 2020)
    for key, published, within in (
        ("P", "0.0585", 5e-5),
        ("A", "0.0037", 5e-5),
        ("H", "0.00597", 5e-6),
        ("R", "0.00751", 5e-6),
    ):
        yield number(f"{key} in 2020, in the authors' file", published, reached[key], within)


def resistance(addicted, heroin):
    def results(model):
        for time, what in (
            (200, "at 200 years"),
            (1000, "as an equilibrium (computed at 1000 years)"),
        ):
            reached = state(model, time)
            yield number(f"Opioid-addicted, {what}", addicted, reached["addicted"], 1)
            yield number(f"Heroin users, {what}", heroin, reached["heroin"], 1)

    return results


def illicit_opioid(model):
    delta = model.simulate([2020, 2030, 2032], outputs="delta").table["delta"]
    for year, published, within in (
        (2020, "0.03002", 5e-6),
        (2030, "0.0531", 5e-5),
        (2032, "0.0577", 5e-5),
    ):
        yield number(f"delta in {year}", published, delta[year], within)
    years = model.bifurcation("t", (2002, 2050)).points.set_index("kind")["value"]
    yield number("The year that R0 reaches 1", "about 2029", years["transcritical"], 0.5)
    yield (
        "The endemic state vanishes at a fold",
        "by 2038",
        f"{years['fold']:.3f}",
        2037 < years["fold"] <= 2038,
    )
    stable = sum(state.stable for state in model.equilibria(at=2030))
    yield claim("The model in 2030", "bistable", "bistable" if stable == 2 else "not bistable")
    for year in (2030, 2032):
        (least,) = model.bifurcation("epsilon", (0, 0.1), at=year).points["value"]
        yield f"The least epsilon for bistability in {year}", "exists", f"{least:.4g}", least > 0
    simplified = model.with_values({"epsilon": 0, "eta_2": 0, "delta": 0.06})
    (relapse,) = simplified.bifurcation("alpha_2", (0, 3000)).points["value"]
    yield number(
        "alpha_2 for two endemic states (epsilon = eta_2 = 0, delta 0.06)",
        "about 1200",
        relapse,
        50,
    )
    table = prcc_study(model, rising=False).table
    found = table.query("time == 2029").set_index(["output", "parameter"])
    for output, published in PUBLISHED_PRCC.items():
        for key, value in published.items():
            yield sampled(f"PRCC of {output} in 2029 with {key}", value, found.loc[output, key])


def illicit_opioid_pictures(model):
    diagram = model.bifurcation("beta", (0.05, 0.12), at=2030)
    yield "beta", "Equilibria against beta, in 2030.", diagram.plot("I")
    regions = model.regions({"delta": (0.03, 0.09), "epsilon": (1e-5, 0.1)})
    yield "regions", "The regions in the plane of delta and epsilon.", regions.plot()
    for key, rising in (("held", False), ("rising", True)):
        caption = (
            f"PRCC from the 2020 state, with delta {key} and every value varied by 10%. The "
            "paper's spread is unknown and several values here are reconstructed, so only "
            "signs and "
            "rough sizes can agree."
        )
        yield f"prcc_{key}", caption, prcc_study(model, rising).plot()


def doubling(model):
    return model.one_at_a_time(factor=2, at=10, outputs=list("SLHTD"))


def doubling_order(model):
    return ", ".join(doubling(model).ranking.index[:5])


def drug_barons_pictures(model):
    yield "doubling", "Each parameter doubled and halved.", doubling(model).plot()


def heroin_treatment_pictures(model):
    study = model.sobol(2**14, at=10, second_order=True)
    yield (
        "stacked",
        "Sobol indices over the ranges, from 16,384 base points.",
        study.plot("stacked"),
    )
    yield "pairs", "The second-order indices of the same study.", study.plot("second_order")


@cache
def resistance_study(n):
    return cm.load("heroin_resistance").sobol(n, at=1000, second_order=True)


def largest_variance(model, runs):
    """Of any compartment, over the 50 years before t = 1000."""
    observe = {
        f"{key}_variance": {"formula": f"variance({key})", "window": 50, "ending": True}
        for key in model.compartments
    }
    rng = np.random.default_rng(0)
    samples = {key: rng.uniform(*ends, runs) for key, ends in model.ranges.items()}
    return (
        model.variant({"observe": observe})
        .simulate_many(samples, [1000], outputs=list(observe))
        .values.max()
    )


def heroin_resistance(model):
    yield from resistance("6,827,303", "410,016")(model)
    small, large = resistance_study(10_000).table, resistance_study(50_000).table
    gaps = (small[["S1", "ST"]] - large[["S1", "ST"]]).abs()
    reach = sum(
        t[["S1_high", "ST_high"]].to_numpy() - t[["S1", "ST"]].to_numpy() for t in (small, large)
    )
    overlap = (gaps <= reach).to_numpy()
    overlapping = f"{overlap.sum()} of {overlap.size} intervals overlap"
    found = f"differ by at most {gaps.max().max():.3f}; {overlapping}"
    # Two 95% intervals for one number miss each other this often, if one is sqrt(5) times as wide.
    chance = 2 * norm.sf(norm.isf(0.025) * (1 + np.sqrt(5)) / np.sqrt(6))
    found += f", where chance alone would leave {overlap.size * (1 - chance):.1f}"
    agrees = binom.sf((~overlap).sum() - 1, overlap.size, chance) > 0.05
    yield "Sobol indices at t = 1000, for N = 10,000 and 50,000", "agree", found, agrees
    variance = largest_variance(model, 1_500_000)
    what = "The largest variance over the last 50 years, in 1.5 million random runs"
    yield what, "at most of order 1e-5", f"{variance:.1e}", variance < 1e-4


def heroin_resistance_pictures(model):
    yield (
        "stacked",
        "Sobol indices at t = 1000, with N = 50,000.",
        resistance_study(50_000).plot("stacked"),
    )


PUBLISHED_PRCC = {
    "new_cases": {
        "beta": 0.99,
        "I(0)": 0.93,
        "T(0)": 0.72,
        "alpha_1": 0.65,
        "R(0)": 0.58,
        "epsilon": 0.58,
        "kappa": 0.55,
        "omega": -0.45,
        "eta_1": -0.58,
        "delta": -0.63,
    },
    "deaths": {
        "delta": 0.96,
        "I(0)": 0.95,
        "beta": 0.93,
        "T(0)": 0.69,
        "alpha_1": 0.67,
        "epsilon": 0.65,
        "R(0)": 0.62,
        "kappa": 0.60,
        "omega": -0.51,
        "eta_1": -0.65,
    },
}


def prcc_study(model, rising):
    """From the 2020 state, with each value varied by 10%. The paper's own spread is unknown."""
    later = model.restarted(at=2020).with_values({"delta": 0.03002})
    if rising:
        later = later.variant(
            {
                "parameters": {"b": 0.03002, "m": 0.0023071},
                "define": {"delta": "b + m * (t - 2020)"},
            }
        )
    return later.prcc(
        4000, outputs=["new_cases", "deaths", "I"], at=np.arange(2020.5, 2029.1, 0.5), spread=0.1
    )


DOUBLING = "Parameters by mean absolute change at t = 10 when doubled"


def drug_barons(model):
    yield claim(DOUBLING, "k3, a2, g2, a3, k2", doubling_order(model))


def drug_barons_relapse(model):
    change = state(model, 10) - state(cm.load("drug_barons"), 10)
    for key, published in zip("LHDT", ("raises", "raises", "raises", "lowers"), strict=True):
        yield claim(
            f"What relapse does to {key}", published, "raises" if change[key] > 0 else "lowers"
        )
    yield claim(DOUBLING, "a2, k2, a3, g2, r1", doubling_order(model))


PUBLISHED = {
    "heroin_treatment": heroin_treatment,
    "tennessee": tennessee,
    "heroin_resistance": heroin_resistance,
    "heroin_resistance_feeds_s": resistance("21,084,408", "1,585,819"),
    "heroin_no_resistance": resistance("37,428,464", "4,344,805"),
    "illicit_opioid": illicit_opioid,
    "drug_barons": drug_barons,
    "drug_barons_relapse": drug_barons_relapse,
}
PICTURES = {
    "drug_barons": drug_barons_pictures,
    "drug_barons_relapse": drug_barons_pictures,
    "heroin_treatment": heroin_treatment_pictures,
    "heroin_resistance": heroin_resistance_pictures,
    "illicit_opioid": illicit_opioid_pictures,
}
