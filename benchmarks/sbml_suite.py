"""Score the import on SBML Test Suite cases: python benchmarks/sbml_suite.py FOLDER"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd

import compartments as cm


def outcome(settings_file):
    lines = (line.partition(":") for line in settings_file.read_text().splitlines())
    settings = {key: value.replace(" ", "") for key, _, value in lines}
    path = max(settings_file.parent.glob("*-sbml-l?v?.xml"))
    expected = pd.read_csv(next(path.parent.glob("*-results.csv")), skipinitialspace=True)
    document = libsbml.readSBML(str(path))

    def output(key):
        species = document.getModel().getSpecies(key)
        is_concentration = species and key in settings["concentration"].split(",")
        return f"{key} / {species.getCompartment()}" if is_concentration else key

    try:
        outputs = [output(key) for key in settings["variables"].split(",")]
        got = cm.load(path).simulate(expected.iloc[:, 0], outputs=outputs, rtol=1e-10).table
    except cm.ModelError as error:
        return "refused", str(error).splitlines()[0]
    tolerances = float(settings["relative"]), float(settings["absolute"])
    close = np.isclose(
        got.to_numpy(), expected.iloc[:, 1:].to_numpy(float), *tolerances, equal_nan=True
    )
    return ("passed", "") if close.all() else ("WRONG", ", ".join(got.columns[~close.all(axis=0)]))


def main(folder):
    warnings.simplefilter("ignore", cm.ModelWarning)
    score = Counter()
    for settings_file in sorted(Path(folder).rglob("*-settings.txt")):
        verdict, detail = outcome(settings_file)
        score[verdict] += 1
        if detail:
            print(settings_file.parent.name, verdict, detail, flush=True)
    print(
        ", ".join(f"{score[key]} {key.lower()}" for key in ("passed", "refused", "WRONG")),
        f"of {score.total()}",
    )


if __name__ == "__main__":
    main(sys.argv[1])
