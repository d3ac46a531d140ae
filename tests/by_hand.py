"""The Tennessee model written out by hand for SciPy: a route that shares no code with ours."""

import numpy as np
from scipy.integrate import solve_ivp


def tennessee_slopes(t, y, v):
    s, p, a, h, r = y[:5]
    u = t - 2013
    alpha = v["b"] + v["m"] * min(u, 3.25) + v["c"] * max(u - 3.25, 0)
    mu, mu_a, mu_h = v["mu"], v["e"] + v["d"] * u, v["mu_H"]
    relapse = v["sigma"] * r / (a + h + 1e-10)
    into_a = v["gamma"] * p + v["beta_A"] * s * a + v["beta_P"] * s * p + relapse * a
    into_h = (v["theta_1"] * s + v["theta_2"] * p + v["theta_3"] * a + relapse) * h
    dp = alpha * s - (v["epsilon"] + v["gamma"] + mu + v["theta_2"] * h) * p
    da = into_a - (v["zeta"] + mu + mu_a + v["theta_3"] * h) * a
    dh = into_h - (v["nu"] + mu + mu_h) * h
    dr = v["zeta"] * a + v["nu"] * h - relapse * (a + h) - mu * r
    return [-dp - da - dh - dr, dp, da, dh, dr, alpha * s, into_a, into_h, mu_a * a, mu_h * h]


def tennessee_observations(v, rtol=1e-12, **options):
    """Each series at every quarter from 2013 to the end of 2018."""
    start = [1 - v["P0"] - v["A0"] - v["H0"] - v["R0"], v["P0"], v["A0"], v["H0"], v["R0"]]
    quarters = 2013 + np.arange(28) / 4
    options |= {"method": "DOP853", "args": (v,), "rtol": rtol, "atol": rtol * 1e-4}
    # In two parts, either side of the kink in alpha.
    early = solve_ivp(
        tennessee_slopes, (2013, 2016.25), [*start, *[0] * 5], t_eval=quarters[:14], **options
    ).y
    late = solve_ivp(
        tennessee_slopes, (2016.25, 2019.75), early[:, -1], t_eval=quarters[14:], **options
    ).y
    y = np.hstack([early, late])
    in_year, in_quarter = y[5:, 4:] - y[5:, :24], y[5:, 1:25] - y[5:, :24]
    return {
        "prescribed": y[1, :24] + in_year[0],
        "addicted": y[2, :24] + in_year[1],
        "heroin": y[3, :24] + in_year[2],
        "opioid_deaths": in_year[3],
        "heroin_deaths": in_year[4],
        "prescribed_quarter": y[1, :24] + in_quarter[0],
    }
