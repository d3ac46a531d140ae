import numpy as np

COMPARTMENTS, DEFINITIONS, SERIES, KNOTS, PARAMETERS, YEARS = 35, 400, 12, 500, 100, 33


def spec():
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
        "{a} ^ {p}",
        "1.6 * exp(-{p} * {a})",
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
