"""Writes gallery.md and its pictures: python docs/make_gallery.py"""

from pathlib import Path

import numpy as np
from compartments.specs.library import bundled

import compartments as cm
from compartments.typeset.equations import markdown_text

HERE = Path(__file__).parent


def number(what, published, computed, within):
    """A published figure beside ours. `within` is how closely the published one was stated."""
    shown = f"{computed:,.0f}" if abs(computed) > 1e5 else f"{computed:.6g}"
    exact = float(published.removeprefix("about ").replace(",", ""))
    return what, published, shown, abs(computed - exact) <= within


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


def illicit_opioid_pictures(model):
    diagram = model.bifurcation("beta", (0.05, 0.12), at=2030)
    yield "beta", "Equilibria against beta, in 2030.", diagram.plot("I")
    regions = model.regions({"delta": (0.03, 0.09), "epsilon": (1e-5, 0.1)})
    yield "regions", "The regions in the plane of delta and epsilon.", regions.plot()


def doubling_order(model):
    values, living = {key: model.values[key] for key in model.ranges}, list("SLHTD")
    doubled = {
        key: v * (1 + row)
        for (key, v), row in zip(values.items(), np.eye(len(values)), strict=True)
    }
    runs = model.simulate_many(doubled, [10], outputs=living).values[:, 0]
    change = np.abs(runs - state(model, 10)[living].to_numpy()).mean(axis=1)
    return ", ".join(list(values)[index] for index in np.argsort(-change)[:5])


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
    "heroin_resistance": resistance("6,827,303", "410,016"),
    "heroin_resistance_feeds_s": resistance("21,084,408", "1,585,819"),
    "heroin_no_resistance": resistance("37,428,464", "4,344,805"),
    "illicit_opioid": illicit_opioid,
    "drug_barons": drug_barons,
    "drug_barons_relapse": drug_barons_relapse,
}


PICTURES = {"illicit_opioid": illicit_opioid_pictures}


def section(name):
    model = cm.load(name)
    content = model.to_dict()
    model.diagram().save(HERE / f"gallery/{name}.svg")
    yield f"## {name}\n"
    yield markdown_text(f"{content['title']}. {content.get('description', '')}".strip()) + "\n"
    yield f"Source: {markdown_text(content['source'])} [Spec](../specs/library/{name}.yaml).\n"
    yield f"![The flows of {name}](gallery/{name}.svg)\n"
    end = content["time"]["end"]
    reached = state(model, end)[list(model.compartments)]
    yield f"Computed at t = {end}: {', '.join(f'{k} {v:.6g}' for k, v in reached.items())}.\n"
    if name in PUBLISHED:
        yield "| Result | Published | Computed | |\n|---|---|---|---|"
        for *cells, agrees in PUBLISHED[name](model):
            yield f"| {' | '.join(cells)} | {'agrees' if agrees else '**mismatch**'} |"
        yield ""
    for key, caption, figure in PICTURES[name](model) if name in PICTURES else ():
        figure.savefig(HERE / f"gallery/{name}_{key}.png", dpi=110, metadata={"Software": None})
        yield f"{caption}\n\n![{caption}](gallery/{name}_{key}.png)\n"


def main():
    lines = [
        "# Gallery\n",
        "The bundled models, with their authors' results beside ours. A figure agrees when it "
        "matches to the digits published, or to within one person. Nothing was tuned to make it "
        "agree. `python docs/make_gallery.py` writes this page.\n",
        *(line for name in bundled() for line in section(name)),
    ]
    (HERE / "gallery.md").write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
