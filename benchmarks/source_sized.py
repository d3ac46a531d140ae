"""A batch of runs of a large irregular model, and one run at new values, beside the first release.

The model has the shape of the FDA's SOURCE, with made-up formulas.
"""

import json
import sys
import warnings

import numpy as np
from measure import beside_first_release, print_machine, print_table, seconds

import compartments as cm

COMPARTMENTS, DEFINITIONS, SERIES, KNOTS, PARAMETERS, YEARS = 35, 400, 12, 500, 100, 33
# A fifth of the definitions have these forms.
VARIANTS = {
    "arithmetic alone": ["{a} / (1 - {p} + {p} * {a})", "({a} + {p}) / (1 + {p})"],
    "powers and exp": ["{a} ^ {p}", "1.6 * exp(-{p} * {a})"],
}
RUNS = 128


def spec(last_forms):
    """Rates of order 1 a year, each moved by the series and by feedback from the compartments."""
    rng = np.random.default_rng(0)
    stocks = [f"X{i}" for i in range(COMPARTMENTS)]
    parameters = {f"p{i}": rng.uniform(0.2, 0.8) for i in range(PARAMETERS)}
    times = np.linspace(0, YEARS, KNOTS)
    series = {
        f"s{i}": {
            "times": times,
            "values": 1 + 0.3 * np.sin(times / rng.uniform(2, 9)) + rng.normal(0, 0.02, KNOTS),
            "between": "linear",
        }
        for i in range(SERIES)
    }
    define = {"N": " + ".join(stocks)}
    known = list(series)
    forms = [
        "{p} * {a} + (1 - {p}) * {b}",
        "{p} * {a} + (1 - {p}) * {b}",
        "2 * {a} * {b} / ({a} + {b})",
        "{a} * (1 + {p} * ({x} / N - 0.03))",
        "{a} * (1 + {p} * ({x} / N - 0.03))",
        "(1 + {p}) * {a} / ({a} + {p})",
        "1 + {p} * ({a} - 1) * {b}",
        "{a} * (1 + {p}) / (1 + {p} * {x} / 1000)",
        *last_forms,
    ]
    unused = []
    for index in range(DEFINITIONS - 1):
        a = unused.pop(0) if len(unused) > 100 else rng.choice(known)
        p, b, x = (rng.choice(list(names)) for names in (parameters, known, stocks))
        define[f"d{index}"] = forms[index % len(forms)].format(a=a, b=b, p=p, x=x)
        known.append(f"d{index}")
        unused.append(f"d{index}")
    flows = {"entry": {"to": "X0", "total": f"400 * {unused.pop()}"}}
    for index, definition in enumerate(unused):
        source = index % COMPARTMENTS
        target = (source + (1, -1, 5)[index // COMPARTMENTS]) % COMPARTMENTS
        rate = f"{rng.choice(list(parameters))} * {definition}"
        flows[f"f{index}"] = {"from": stocks[source], "to": stocks[target], "rate": rate}
    flows["death"] = {"from": stocks, "rate": 0.012}
    return {
        "time": {"unit": "year", "end": YEARS},
        "compartments": {key: rng.uniform(500, 1500) for key in stocks},
        "parameters": parameters,
        "series": series,
        "define": define,
        "flows": flows,
    }


def measured():
    warnings.simplefilter("ignore", cm.ModelWarning)
    rng, found = np.random.default_rng(1), {}
    samples = {f"p{i}": rng.uniform(0.2, 0.8, RUNS) for i in range(PARAMETERS)}
    for title, forms in VARIANTS.items():
        model = cm.from_dict(spec(forms))

        def batch(model=model, **options):
            return model.simulate_many(samples, np.arange(YEARS + 1), threads=1, **options).values

        found[title] = seconds(batch, rounds=2) / RUNS
        found[f"error, {title}"] = np.abs(batch() / batch(rtol=1e-12) - 1).max()
    tennessee = cm.load("tennessee")

    def loop():
        return [tennessee.with_values({"b": b}).simulate() for b in rng.uniform(0.2, 0.3, 30)]

    return found | {"one run of tennessee at new values": seconds(loop) / 30}


def main():
    print_machine()
    new, old = beside_first_release(__file__)
    print_table(
        [
            {
                "Work": title,
                "Our ms a run": f"{new[title] * 1e3:.2f}",
                "de03811, times ours": f"{old[title] / new[title]:.1f}",
                "Our error": f"{new.get(f'error, {title}', np.nan):.0e}",
            }
            for title in new.index
            if not title.startswith("error")
        ]
    )


if __name__ == "__main__":
    print(json.dumps(measured())) if sys.argv[1:] else main()
