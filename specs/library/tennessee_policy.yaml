name: tennessee_policy
extends: tennessee
title: Policies against opioid and heroin deaths in Tennessee
description: >-
  The Tennessee model in people, fitted by likelihood to the years 2013 to 2018, and run on to 2025.
  Its trends are in percent a year, so that no rate can go negative. The population stays at its size
  of 2016. Every effect and cost of a policy is illustrative, and none is taken from evidence. The
  projection assumes that the trends go on, and it has not been checked against later deaths.
source: >-
  After Phillips, Lenhart and Strickland 2021, with their data. The values and the draws are our own fit.
time: {end: 2025}

remove:
  parameters: [m, c, d]
  define: [u]
  scenarios: [no_prescription_addiction]

compartments:
  S: {initial: N * (1 - P0 - A0 - H0 - R0)}
  P: {initial: N * P0}
  A: {initial: N * A0}
  H: {initial: N * H0}
  R: {initial: N * R0}

parameters:
  N: {value: 5648259, label: People aged 12 and over, source: "the authors' data for 2016"}
  beta_A: {value: 1e-05, source: fitted}
  beta_P: {value: 1e-05, source: fitted}
  theta_1: {value: 0.229334, source: fitted}
  theta_2: {value: 0.4, source: fitted}
  theta_3: {value: 20, source: fitted}
  epsilon: {value: 2.52711, source: fitted}
  gamma: {value: 0.005, source: fitted}
  sigma: {value: 0.1, source: fitted}
  zeta: {value: 0.2, source: fitted}
  nu: {value: 0.0001, source: fitted}
  P0: {value: 0.0913403, source: fitted}
  A0: {value: 0.00645968, source: fitted}
  H0: {value: 0.000405674, source: fitted}
  R0: {value: 0.00751925, source: fitted}
  b: {value: 0.264507, source: fitted}
  e: {value: 0.0094582, source: fitted}
  g_early: {value: -0.0117135, range: [-0.2, 0.05], label: Yearly change in prescription until April 2016, source: fitted}
  g_late: {value: -0.115385, range: [-0.3, 0.05], label: Yearly change in prescription after that, source: fitted}
  g_lethality: {value: 0.0752396, range: [-0.05, 0.3], label: Yearly change in opioid overdose death, source: fitted}
  prescribing_cut: {value: 0.25, prior: "beta(mean=0.25, sd=0.08)", label: Share of new prescriptions avoided, source: &made illustrative}
  treatment_gain: {value: 0.1, prior: "gamma(mean=0.1, sd=0.03)", label: Added recovery, unit: 1/year, source: *made}
  lethality_cut: {value: 0.15, prior: "beta(mean=0.15, sd=0.05)", label: Share of overdose deaths prevented, source: *made}
  treatment_cost: {value: 30000, prior: "gamma(mean=30000, sd=6000)", label: Dollars for each added recovery, source: *made}
  naloxone_cost: {value: 150, prior: "gamma(mean=150, sd=30)", label: Dollars a year for each person at risk, source: *made}
  monitoring_cost: {value: 5e6, prior: "gamma(mean=5e6, sd=1e6)", label: Dollars a year to monitor prescribing, source: *made}

define:
  spending: {formula: 0, label: Dollars a year spent on policies}

series:
  alpha: {times: [2013, 2016.25], values: b, growth: [g_early, g_late], label: Prescription, unit: 1/year}
  mu_A: {times: [2013], values: e, growth: [g_lethality], label: Opioid overdose death, unit: 1/year}

flows:
  illicit_addiction: {over: N}
  leftover_addiction: {over: N}
  heroin_from_S: {over: N}
  heroin_from_P: {over: N}
  heroin_from_A: {over: N}

observe:
  deaths: {formula: "count(overdose_A, overdose_H)", window: 1, label: Overdose deaths in the year}

scenarios:
  prescribing:
    label: Fewer new prescriptions (illustrative)
    at: 2020
    phase_in: 2
    scale: {alpha: 1 - prescribing_cut}
    set: {spending: spending + monitoring_cost}
  treatment:
    label: More treatment (illustrative)
    at: 2020
    phase_in: 2
    set:
      zeta: zeta + treatment_gain
      nu: nu + treatment_gain
      spending: spending + treatment_cost * treatment_gain * (A + H)
  naloxone:
    label: Naloxone (illustrative)
    at: 2020
    phase_in: 1
    scale: {mu_A: 1 - lethality_cut, mu_H: 1 - lethality_cut}
    set: {spending: spending + naloxone_cost * (A + H)}
  package: {include: [prescribing, treatment, naloxone], label: All three (illustrative)}

economics:
  cost: spending
  effect: -flow(overdose_A, overdose_H)
  discount: 0.03

fit:
  estimate: [beta_A, beta_P, theta_1, theta_2, theta_3, epsilon, gamma, sigma, zeta, nu, P0, A0, H0, R0, b, e, g_early, g_late, g_lethality]
  per: null
  columns:
    prescribed: prescribed
    prescribed_quarter: prescribed_quarter
    addicted: addicted
    heroin: heroin
    opioid_deaths: opioid_deaths
    heroin_deaths: heroin_deaths
  loss:
    prescribed: lognormal
    prescribed_quarter: lognormal
    addicted: lognormal
    heroin: lognormal
    opioid_deaths: poisson
    heroin_deaths: poisson
  noise:
    prescriptions: {series: [prescribed, prescribed_quarter]}
    surveys: {series: [addicted, heroin]}

fitted:
  caveats:
    - Every effect and cost of a policy here is illustrative, and none is taken from evidence.
    - The data hardly determine how people come to heroin, recover and relapse. The authors' ranges settle much of that.

# From the posterior. docs/make_tennessee_policy.py writes them, and gives the fitted values above.
draws: {file: tennessee_policy.csv, method: posterior}
