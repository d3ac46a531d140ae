"""Standard models with closed-form results. The values were chosen for testing."""

import compartments as cm


def treatment(relapse_is_new=False):
    """van den Driessche and Watmough 2002, Math Biosci 180:29, section 4.1."""
    return cm.loads(f"""
compartments: {{S: 100, E: {{infected: true}}, I: {{initial: 1, infected: true}}, T: 0}}
parameters: {{b: 20, d: 0.02, b1: 13, b2: 6, nu: 0.3, r1: 1, r2: 2, p: 0.4}}
define: {{N: S + E + I + T}}
flows:
  birth: {{to: S, total: b}}
  infection: {{from: S, to: E, kind: mass_action, rate: b1, with: I, over: N}}
  reinfection: {{from: T, to: E, kind: mass_action, rate: b2, with: I, over: N}}
  onset: {{from: E, to: I, rate: nu}}
  early_cure: {{from: E, to: T, rate: r1}}
  cure: {{from: I, to: T, rate: (1 - p) * r2}}
  failure: {{from: I, to: E, rate: p * r2, new_case: {str(relapse_is_new).lower()}}}
  death: {{from: [S, E, I, T], rate: d}}
""")


def two_strains():
    """The same paper, section 4.4."""
    return cm.loads("""
compartments: {S: 0.9, I1: {initial: 0.05, infected: true}, I2: {initial: 0.05, infected: true}}
parameters: {b: 0.1, b1: 0.5, b2: 1.5, g1: 0.5, g2: 0.4, nu: 0.9}
flows:
  birth: {to: S, total: b}
  first: {from: S, to: I1, kind: mass_action, rate: b1, with: I1}
  second: {from: S, to: I2, kind: mass_action, rate: b2, with: I2}
  takeover: {from: I2, to: I1, kind: mass_action, rate: nu, with: I1, new_case: true}
  recovery1: {from: I1, to: S, rate: g1}
  recovery2: {from: I2, to: S, rate: g2}
  death: {from: [S, I1, I2], rate: b}
""")


def vector_host():
    """The same paper, section 4.5."""
    return cm.loads("""
compartments: {S: 0.5, I: {initial: 0.1, infected: true}, M: 3, V: {infected: true}}
parameters: {b: 0.01, g: 0.14, c: 0.1, bs: 0.3, bm: 0.25}
flows:
  birth: {to: S, total: b}
  hatching: {to: M, total: c}
  bite: {from: S, to: I, kind: mass_action, rate: bs, with: V}
  meal: {from: M, to: V, kind: mass_action, rate: bm, with: I}
  recovery: {from: I, to: S, rate: g}
  death: {from: [S, I], rate: b}
  vector_death: {from: [M, V], rate: c}
""")


def white_comiskey():
    """White and Comiskey 2007, Math Biosci 208:312."""
    return cm.loads("""
compartments: {S: 500, U1: {initial: 5, infected: true}, U2: {infected: true}}
parameters: {L: 20, mu: 0.02, b1: 0.4, b3: 0.9, p: 0.2, d1: 0.03, d2: 0.01}
define: {N: S + U1 + U2}
flows:
  birth: {to: S, total: L}
  initiation: {from: S, to: U1, kind: mass_action, rate: b1, with: U1, over: N}
  treatment: {from: U1, to: U2, rate: p}
  relapse: {from: U2, to: U1, kind: mass_action, rate: b3, with: U1, over: N}
  death: {from: [S, U1, U2], rate: mu}
  removal1: {from: U1, rate: d1}
  removal2: {from: U2, rate: d2}
""")


def saturated_treatment():
    """Zhang and Liu 2008, J Math Anal Appl 348:433."""
    return cm.loads("""
compartments: {S: 100, I: {initial: 5, infected: true}, R: 0}
parameters: {A: 16, d: 0.1, l: 0.01, k: 0.01, g: 0.12, e: 0.2, r: 2, a: 1}
flows:
  birth: {to: S, total: A}
  infection: {from: S, to: I, kind: saturating, rate: l * I, saturation: k, by: I}
  recovery: {from: I, to: R, rate: g}
  treatment: {from: I, to: R, kind: saturating, rate: r, saturation: a}
  death: {from: [S, I, R], rate: d}
  disease_death: {from: I, rate: e}
""")


def heroin_treatment_r0(
    alpha, beta, theta_1, theta_2, epsilon, delta, sigma_A, sigma_H, zeta, nu, mu, mu_A, mu_H, **_
):
    """As published by Phillips (2018), for gamma = xi = 0."""
    s_free = (epsilon + mu) / (alpha + epsilon + mu)
    a, b, c = zeta + mu + mu_A, nu + mu + mu_H, delta + sigma_A + sigma_H + mu
    z = theta_1 * s_free + theta_2 * (1 - s_free)
    r, s = beta * s_free * (b * c - sigma_H * nu), z * (a * c - sigma_A * zeta)
    root = ((r - s) ** 2 + 4 * beta * s_free * z * sigma_A * zeta * sigma_H * nu) ** 0.5
    return (r + s + root) / (2 * (a * (b * c - sigma_H * nu) - sigma_A * zeta * b))


def illicit_opioid_r0(beta, delta, mu, eta_1, eta_3, kappa, rho, alpha_1, omega, **_):
    """As published by Cole and Wirkus (2022)."""
    k, a = kappa + rho + mu, alpha_1 + mu
    return beta / (delta + mu * (1 + (eta_1 + eta_3) * (a + rho) / (k * a) + omega / a))
