"""Writes gallery.md and its pictures: python docs/make_gallery.py"""

from pathlib import Path

from published import NEAR, PICTURES, PUBLISHED, state

import compartments as cm
from compartments.specs.library import bundled
from compartments.typeset.equations import markdown_text

HERE = Path(__file__).parent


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
            verdict = NEAR if agrees is NEAR else "agrees" if agrees else "**mismatch**"
            yield f"| {' | '.join(cells)} | {verdict} |"
        yield ""
    for key, caption, figure in PICTURES[name](model) if name in PICTURES else ():
        figure.savefig(HERE / f"gallery/{name}_{key}.png", dpi=90, metadata={"Software": None})
        yield f"{caption}\n\n![{caption}](gallery/{name}_{key}.png)\n"


def control_section():
    found = cm.load(HERE / "gallery/tennessee_control.yaml").optimal_control()
    assert found.converged
    found.plot().savefig(
        HERE / "gallery/tennessee_control.png", dpi=90, metadata={"Software": None}
    )
    yield "## Optimal control of tennessee\n"
    yield (
        "A cut in prescribing and added treatment, against overdose deaths per 100,000 from "
        "2013 to 2019. **The weights are illustrative**: they are not estimates of what these "
        "policies cost, so this shows the method and is no advice. "
        "[Spec](gallery/tennessee_control.yaml).\n"
    )
    yield "| Policy | Cost |\n|---|---|"
    yield from (f"| {policy} | {cost:.2f} |" for policy, cost in found.table["cost"].items())
    yield (
        "\n![The controls and the compartments under each policy](gallery/tennessee_control.png)\n"
    )


def main():
    lines = [
        "# Gallery\n",
        "The bundled models, with their authors' results beside ours. A figure agrees when it "
        "matches to the digits published, or to within one person. A Monte Carlo figure is given "
        "with its 95% interval, and agrees when sampling error and rounding explain the "
        "difference. Where the authors give no error, it is taken to equal ours. "
        "A correlation that is further off than that, but within 0.02, is marked so. "
        "Where a spec marks values "
        "as reconstructed, they were chosen to reproduce the paper's results, so agreement there "
        "is no independent check. `python docs/make_gallery.py` writes this page.\n",
        *(line for name in bundled() for line in section(name)),
        *control_section(),
    ]
    (HERE / "gallery.md").write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
