"""Time an exact run of an SIR epidemic against libRoadRunner's Gillespie method, on one core."""

import numpy as np
import roadrunner
from measure import print_machine, print_table, side_by_side

import compartments as cm

_MATH = '<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/>{}</apply></math></kineticLaw>'


def sbml(people):
    species = "".join(
        f'<species id="{key}" compartment="c" initialAmount="{share * people}" '
        'hasOnlySubstanceUnits="true"/>'
        for key, share in zip("SIR", (0.99, 0.01, 0), strict=True)
    )
    reactions = "".join(
        f'<reaction id="to{target}" reversible="false">'
        f'<listOfReactants><speciesReference species="{source}"/></listOfReactants>'
        f'<listOfProducts><speciesReference species="{target}"/></listOfProducts>'
        f"{_MATH.format(factors)}</reaction>"
        for source, target, factors in (
            ("S", "I", f"<cn>{0.3 / people:.12f}</cn><ci>S</ci><ci>I</ci>"),
            ("I", "R", "<cn>0.1</cn><ci>I</ci>"),
        )
    )
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        '<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>'
        f"<listOfSpecies>{species}</listOfSpecies><listOfReactions>{reactions}</listOfReactions>"
        "</model></sbml>"
    )


def compare(people, runs):
    model = cm.load("sir").with_values({"beta": 0.3, "gamma": 0.1})
    runner = roadrunner.RoadRunner(sbml(people))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1

    def ours():
        found = model.stochastic(
            runs, [160], outputs=["R"], population=people, method="exact", threads=1
        )
        return found.values.mean()

    def theirs():
        finals = []
        for _ in range(runs):
            runner.reset()
            finals.append(runner.simulate(0, 160, 2)[-1, -1])
        return np.mean(finals) * 1000 / people

    our_time, their_time = side_by_side([ours, theirs], 3)
    return {
        "people": f"{people:,}",
        "our µs a run": f"{our_time / runs * 1e6:,.0f}",
        "libRoadRunner's": f"{their_time / runs * 1e6:,.0f}",
        "times ours": f"{their_time / our_time:.1f}",
        "mean recovered in 1000: ours, theirs": f"{ours():.1f}, {theirs():.1f}",
    }


if __name__ == "__main__":
    print_machine("libroadrunner")
    print_table([compare(1000, 2048), compare(100_000, 32)])
