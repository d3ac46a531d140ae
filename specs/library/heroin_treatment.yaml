name: heroin_treatment
title: Prescription opioids, heroin and treatment
description: >-
  Compartments are fractions of the population, and those who die are replaced by susceptibles.
  The values are the authors' placeholders, not estimates.
source: Phillips, working paper, 2018. Values from the authors' repository, mountaindust/Heroin_model.
time: {unit: year, start: 0, end: 10}

compartments:
  S: {initial: 0.6068, label: Susceptible, source: &placeholder "authors' placeholder"}
  P: {initial: 0.38, label: Prescribed, source: *placeholder}
  A: {initial: 0.0062, label: Opioid-addicted, infected: true, source: *placeholder}
  H: {initial: 0.0026, label: Heroin users, infected: true, source: *placeholder}
  R: {initial: 0.0044, label: In treatment, infected: true, source: *placeholder}

parameters:
  alpha: {value: 0.207, range: [0, 1], label: Prescription, unit: 1/year, source: *placeholder}
  beta: {value: 0.006, range: [0, 1], label: Illicit addiction, unit: 1/year, source: *placeholder}
  xi: {value: 0.505, range: [0, 1], label: Share of illicit addiction due to leftover prescriptions, source: *placeholder}
  theta_1: {value: 0.0003, range: [0, 1], label: Heroin uptake by the susceptible, unit: 1/year, source: *placeholder}
  theta_2: {value: 0.0003, range: [0, 1], label: Heroin uptake by the prescribed, unit: 1/year, source: *placeholder}
  theta_3: {value: 0.04, range: [0, 1], label: Heroin uptake by the addicted, unit: 1/year, source: *placeholder}
  epsilon: {value: 0.74, range: [0, 1], label: End of prescription, unit: 1/year, source: *placeholder}
  gamma: {value: 0.26, range: [0, 1], label: Addiction while prescribed, unit: 1/year, source: *placeholder}
  delta: {value: 0.15, range: [0, 1], label: Successful treatment, unit: 1/year, source: *placeholder}
  sigma_A: {value: 0.9, range: [0, 1], label: Relapse to opioids, unit: 1/year, source: *placeholder}
  sigma_H: {value: 0.95, range: [0, 1], label: Relapse to heroin, unit: 1/year, source: *placeholder}
  zeta: {value: 0.25, range: [0, 1], label: Treatment of opioid addiction, unit: 1/year, source: *placeholder}
  nu: {value: 0.15, range: [0, 1], label: Treatment of heroin use, unit: 1/year, source: *placeholder}
  mu: {value: 0.00844, range: [0, 1], label: Natural death, unit: 1/year, source: *placeholder}
  mu_A: {value: 0.00004, range: [0, 0.1], label: Opioid overdose death, unit: 1/year, source: *placeholder}
  mu_H: {value: 0.00004, range: [0, 0.1], label: Heroin overdose death, unit: 1/year, source: *placeholder}

flows:
  prescription: {from: S, to: P, rate: alpha}
  prescription_end: {from: P, to: S, rate: epsilon}
  illicit_addiction: {from: S, to: A, kind: mass_action, rate: beta * (1 - xi), with: A}
  leftover_addiction: {from: S, to: A, kind: mass_action, rate: beta * xi, with: P}
  prescribed_addiction: {from: P, to: A, rate: gamma}
  heroin_from_S: {from: S, to: H, kind: mass_action, rate: theta_1, with: H}
  heroin_from_P: {from: P, to: H, kind: mass_action, rate: theta_2, with: H}
  heroin_from_A: {from: A, to: H, kind: mass_action, rate: theta_3, with: H}
  treatment_A: {from: A, to: R, rate: zeta}
  treatment_H: {from: H, to: R, rate: nu}
  relapse_A: {from: R, to: A, rate: sigma_A}
  relapse_H: {from: R, to: H, rate: sigma_H}
  recovery: {from: R, to: S, rate: delta}
  death: {from: [P, A, H, R], to: S, rate: mu}
  overdose_A: {from: A, to: S, rate: mu_A}
  overdose_H: {from: H, to: S, rate: mu_H}

scenarios:
  no_prescription_addiction:
    label: Prescriptions cause no addiction, so an addiction-free state exists
    set: {gamma: 0, xi: 0}

diagram:
  positions: {S: [0, 0], P: [1.2, 0], A: [2, -1], H: [2, 1], R: [3, 0]}
  stubs: [death, overdose_A, overdose_H]
