name: heroin_fentanyl
title: Opioids, heroin and fentanyl, with stable recovery
description: >-
  Compartments are fractions of Tennessee's population aged 12 and over, and those who die are
  replaced by susceptibles. The draft published no fitted values. Those here are a least-squares fit
  to its seven data points, which cannot determine fifteen unknowns: they only illustrate.
source: Phillips, Lenhart and Strickland, draft, 2019.
time: {unit: year, start: 2013, end: 2018}

compartments:
  S: {initial: 1 - P0 - A0 - H0 - R0, label: Susceptible}
  P: {initial: P0, label: Prescribed}
  A: {initial: A0, label: Opioid-addicted, infected: true}
  H: {initial: H0, label: Heroin or fentanyl users, infected: true}
  R: {initial: R0, label: Stably recovered, infected: true}

parameters:
  alpha: {value: 0.17176, range: [0.01, 0.7], label: Prescription, unit: 1/year, source: &fit illustrative fit}
  beta_A: {value: 0.1, range: [1e-5, 0.1], label: Addiction by illicit purchase, unit: 1/year, source: *fit}
  beta_P: {value: 0.068312, range: [1e-5, 0.1], label: Addiction by leftover prescriptions, unit: 1/year, source: *fit}
  theta_1: {value: 0.031579, range: [1e-5, 0.1], label: Heroin uptake by the susceptible, unit: 1/year, source: *fit}
  theta_2: {value: 0.2, range: [2e-5, 0.2], label: Heroin uptake by the prescribed, unit: 1/year, source: *fit}
  theta_3: {value: 0.4, range: [4e-5, 0.4], label: Heroin uptake by the addicted, unit: 1/year, source: *fit}
  epsilon: {value: 0.8, range: [0.8, 8], label: End of prescription, unit: 1/year, source: *fit}
  gamma: {value: 1e-5, range: [1e-5, 0.1], label: Addiction while prescribed, unit: 1/year, source: *fit}
  sigma: {value: 1e-5, range: [1e-5, 2], label: Relapse, unit: 1/year, source: *fit}
  zeta: {value: 2, range: [1e-5, 2], label: Recovery from opioid addiction, unit: 1/year, source: *fit}
  nu: {value: 1e-5, range: [1e-5, 2], label: Recovery from heroin use, unit: 1/year, source: *fit}
  P0: {value: 0.20076, range: [0.01, 0.8], label: Initial P, source: *fit}
  A0: {value: 1e-5, range: [1e-5, 0.2], label: Initial A, source: *fit}
  H0: {value: 0.0024876, range: [1e-5, 0.1], label: Initial H, source: *fit}
  R0: {value: 1e-5, range: [1e-5, 0.3], label: Initial R (not the reproduction number), source: *fit}
  mu: {value: -log(1 - 48825/5651993), label: Natural death, unit: 1/year, source: the draft}
  mu_A: {value: -log(1 - 0.546*679/48000), label: Opioid overdose death, unit: 1/year, source: the draft}
  mu_H: {value: -log(1 - 374/14000), label: Heroin overdose death, unit: 1/year, source: the draft}

flows:
  prescription: {from: S, to: P, rate: alpha}
  prescription_end: {from: P, to: S, rate: epsilon}
  illicit_addiction: {from: S, to: A, kind: mass_action, rate: beta_A, with: A}
  leftover_addiction: {from: S, to: A, kind: mass_action, rate: beta_P, with: P}
  prescribed_addiction: {from: P, to: A, rate: gamma}
  heroin_from_S: {from: S, to: H, kind: mass_action, rate: theta_1, with: H}
  heroin_from_P: {from: P, to: H, kind: mass_action, rate: theta_2, with: H}
  heroin_from_A: {from: A, to: H, kind: mass_action, rate: theta_3, with: H}
  recovery_A: {from: A, to: R, rate: zeta}
  recovery_H: {from: H, to: R, rate: nu}
  relapse: {from: R, to: [A, H], kind: proportional_relapse, rate: sigma}
  death: {from: [P, A, H, R], to: S, rate: mu}
  overdose_A: {from: A, to: S, rate: mu_A}
  overdose_H: {from: H, to: S, rate: mu_H}

observe:
  prescribed: {formula: ever(P), window: 1, label: Prescribed in the year}
  addicted: {formula: ever(A), window: 1, label: Opioid-addicted in the year}
  heroin: {formula: ever(H), window: 1, label: Used heroin in the year}

scenarios:
  no_prescription_addiction:
    label: Prescriptions cause no addiction, so an addiction-free state exists
    set: {gamma: 0, beta_P: 0}

# The authors also suggest the constraint theta_2 + theta_3 > 19 * theta_1.
fit:
  data: heroin_fentanyl.csv
  time: year
  per: population
  loss: least_squares

diagram:
  positions: {S: [0, 0], P: [1.2, 0], A: [2, -1.2], H: [2, 1.2], R: [3, 0]}
  stubs: [death, overdose_A, overdose_H]
