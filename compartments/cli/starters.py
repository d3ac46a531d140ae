"""The commented specs that `compartments new` writes."""

import json
import re
import textwrap

from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import postorder
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_STARTER = """\
name: {name}
title: A model to start from
time: {{unit: year, start: 0, end: 50}}

# Mark as infected every compartment that holds cases, treatment with relapse included.
compartments:
  S: {{initial: 9900, label: Susceptible}}
  I: {{initial: 100, label: Use disorder, infected: true}}
  T: {{initial: 0, label: In treatment, infected: true}}

# A range bounds a fit, and is what a sensitivity study varies.
parameters:
  beta: {{value: 0.3, range: [0.1, 0.6], label: Initiation, unit: 1/year, source: assumed}}
  eta: {{value: 0.5, range: [0.2, 1], label: Entry to treatment, unit: 1/year, source: assumed}}
  kappa: {{value: 0.4, range: [0.2, 0.9], label: Relapse, unit: 1/year, source: assumed}}
  rho: {{value: 0.2, range: [0.1, 0.4], label: Recovery, unit: 1/year, source: assumed}}
  mu: 1/80

# Formulas may use parameters, compartments, each other, and the time t.
define:
  N: S + I + T

# 'rate' is per member of the source; 'total' is people per unit time.
# Without 'from' people enter the system, and without 'to' they leave it.
flows:
  birth: {{to: S, total: mu * N}}
  initiation: {{from: S, to: I, kind: mass_action, rate: beta, with: I, over: N}}
  treatment: {{from: I, to: T, rate: eta}}
  relapse: {{from: T, to: I, rate: kappa}}
  recovery: {{from: T, to: S, rate: rho}}
  death: {{from: [S, I, T], rate: mu}}

# What to report, and what data can be fitted to.
observe:
  prevalence: I / N
  new_cases: {{formula: count(initiation), window: 1}}

# 'compartments compare FILE' runs these beside the model as it stands.
scenarios:
  more_treatment: {{at: 10, scale: {{eta: 2}}}}

# fit: {{data: cases.csv, time: year, estimate: [beta, eta]}}
"""

_VARIANT = """\
name: {name}
extends: {base}

# Say only what changes. Entries merge into the base by name, field by field.
# Uncomment and edit the lines below; 'compartments show FILE --against BASE' lists the changes.
# A new compartment also belongs in any total that the base defines, such as N.
#
{inventory}

# parameters:
#   {parameter}
#   {rate}: {{value: 0.1, range: [0, 1], label: A new rate}}

# compartments:
#   {compartment}: {{initial: 0, label: A new compartment}}

# flows:
#   {flow}: {{from: {last}, to: {compartment}, rate: {rate}}}

# remove:
#   flows: [{removable}]
"""


def starter(name: str) -> str:
    return _STARTER.format(name=_scalar(name))


def variant_starter(name: str, reference: str, base: Spec) -> str:
    """Every commented example is valid for this base, once uncommented."""
    flows = list(dict.fromkeys(flow.name for flow in base.flows))
    sections = {"compartments": base.compartments, "parameters": base.parameters, "flows": flows}
    inventory = [
        textwrap.fill(
            f"Its {section}: {', '.join(names) or 'none'}",
            96,
            initial_indent="# ",
            subsequent_indent="#   ",
        )
        for section, names in sections.items()
    ]
    taken = {*base.compartments, *base.named_formulas, *base.observations, *flows}
    changed = [
        f"{key}: {TEXT.number(system_of(base).declared_value(key)).text}" for key in base.parameters
    ]
    return _VARIANT.format(
        name=_scalar(name),
        base=_scalar(reference),
        inventory="\n".join(inventory),
        parameter=next(iter(changed), ""),
        rate=_unused("new_rate", taken),
        compartment=_unused("X", taken),
        flow=_unused("new_flow", taken),
        last=list(base.compartments)[-1],
        removable=", ".join([flow for flow in flows if flow not in _counted(base)][-1:]),
    )


def _counted(spec: Spec) -> set[str]:
    nodes = postorder(entry.formula for entry in spec.observations.values())
    return {flow for node in nodes if node.op == "count" for flow in node.value.flows}


def _unused(name: str, taken: set[str]) -> str:
    return _unused(name + "2", taken) if name in taken else name


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)
