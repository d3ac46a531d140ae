"""heroin_treatment written for other solvers: pip install heyoka libroadrunner diffrax

Each peer takes the span and a tolerance, does its compiling, and returns a function from samples
to final states. Only that function is timed.
"""

import numpy as np
from scipy.integrate import solve_ivp

START = [0.6068, 0.38, 0.0062, 0.0026, 0.0044]
PARAMETERS = 16
# Absolute tolerances are this share of the relative ones; the states are of order 0.001 to 1.
ABSOLUTE = 1e-2


def by_hand(t, y, *values):
    alpha, beta, xi, th1, th2, th3, eps, gamma, delta, sig_a, sig_h, zeta, nu, mu, mu_a, mu_h = (
        values
    )
    s, p, a, h, r = y
    illicit = beta * s * ((1 - xi) * a + xi * p)
    dp = alpha * s - (eps + gamma + mu + th2 * h) * p
    da = gamma * p + sig_a * r + illicit - (th3 * h + zeta + mu + mu_a) * a
    dh = (th1 * s + th2 * p + th3 * a - nu - mu - mu_h) * h + sig_h * r
    dr = zeta * a + nu * h - (delta + sig_a + sig_h + mu) * r
    return [-dp - da - dh - dr, dp, da, dh, dr]


def scipy_peer(method, end, tolerance):
    options = {"method": method, "rtol": tolerance, "atol": tolerance * ABSOLUTE}
    return lambda samples: np.array(
        [
            solve_ivp(by_hand, (0, end), START, args=row, **options).y[:, -1]
            for row in samples.to_numpy().tolist()
        ]
    )


def heyoka_peer(width, end, tolerance):
    import heyoka

    states = heyoka.make_vars(*"spahr")
    rates = by_hand(0, states, *(heyoka.par[index] for index in range(PARAMETERS)))
    start = np.tile(np.array(START)[:, None], width)
    solver = heyoka.taylor_adaptive_batch(
        list(zip(states, rates, strict=True)),
        start,
        tol=tolerance,
        pars=np.zeros((PARAMETERS, width)),
        fast_math=True,
    )
    state, values = solver.state, solver.pars

    def solve(samples):
        batches = samples.to_numpy().reshape(-1, width, PARAMETERS).transpose(0, 2, 1)
        finals = np.empty((len(batches), len(START), width))
        for index, batch in enumerate(batches):
            solver.set_time(0.0)
            state[:], values[:] = start, batch
            solver.propagate_until(float(end))
            finals[index] = state
        return finals.transpose(0, 2, 1).reshape(-1, len(START))

    return solve


class _MathML(str):
    """Arithmetic on these builds MathML, so that `by_hand` also writes the SBML."""

    def _apply(self, op, *args):
        parts = (arg if isinstance(arg, str) else f"<cn>{arg}</cn>" for arg in args)
        return _MathML(f"<apply><{op}/>{''.join(parts)}</apply>")

    def __add__(self, other):
        return self._apply("plus", self, other)

    def __sub__(self, other):
        return self._apply("minus", self, other)

    def __rsub__(self, other):
        return self._apply("minus", other, self)

    def __mul__(self, other):
        return self._apply("times", self, other)

    def __neg__(self):
        return self._apply("minus", self)


def roadrunner_peer(stiff, end, tolerance):
    import roadrunner

    names = [f"k{index}" for index in range(PARAMETERS)]
    rates = by_hand(
        0,
        [_MathML(f"<ci>{key}</ci>") for key in "spahr"],
        *(_MathML(f"<ci>{key}</ci>") for key in names),
    )
    declared = [f'<parameter id="{key}" value="0" constant="true"/>' for key in names]
    declared += [
        f'<parameter id="{k}" value="{v}" constant="false"/>'
        for k, v in zip("spahr", START, strict=True)
    ]
    rules = [
        f'<rateRule variable="{key}"><math xmlns="http://www.w3.org/1998/Math/MathML">{rate}</math></rateRule>'
        for key, rate in zip("spahr", rates, strict=True)
    ]
    runner = roadrunner.RoadRunner(
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>'
        f"<listOfParameters>{''.join(declared)}</listOfParameters>"
        f"<listOfRules>{''.join(rules)}</listOfRules></model></sbml>"
    )
    integrator = runner.integrator
    integrator.stiff, integrator.maximum_num_steps = stiff, 100_000
    integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, tolerance * ABSOLUTE
    everything = np.arange(PARAMETERS + len(START), dtype=np.int32)

    def solve(samples):
        finals, inner = [], runner.model  # which lives only as long as the runner
        for row in np.c_[samples.to_numpy(), np.tile(START, (len(samples), 1))].copy(order="C"):
            inner.setGlobalParameterValues(everything, row)
            inner.setTime(0.0)
            integrator.restart(0.0)
            integrator.integrate(0.0, float(end))
            finals.append(inner.getGlobalParameterValues()[PARAMETERS:])
        return np.array(finals)

    return solve


def diffrax_peer(method, end, tolerance):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, values: tuple(by_hand(t, y, *values)))
    control = diffrax.PIDController(rtol=tolerance, atol=tolerance * ABSOLUTE)

    def one(values):
        solver, adjoint = getattr(diffrax, method)(), diffrax.ForwardMode()
        found = diffrax.diffeqsolve(
            term,
            solver,
            0,
            end,
            None,
            tuple(START),
            tuple(values),
            stepsize_controller=control,
            adjoint=adjoint,
        )
        return jax.numpy.concatenate(found.ys)

    batched = jax.jit(jax.vmap(one))
    return lambda samples: np.concatenate(
        [batched(part) for part in np.split(samples.to_numpy(), len(samples) // 256)]
    )
