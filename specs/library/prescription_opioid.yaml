name: prescription_opioid
title: Prescription opioids, addiction and treatment
description: >-
  Compartments are fractions of the population, and those who die are replaced by susceptibles.
  Each range is assumed, from half the value to twice it.
source: >-
  Battista, Pearcy and Strickland 2019, Bull Math Biol. Values from the authors' repository,
  mountaindust/Heroin_model.
time: {unit: year, start: 0, end: 10}

compartments:
  S: {initial: 0.9435, label: Susceptible, source: &repository "authors' repository"}
  P: {initial: 0.05, label: Prescribed, source: *repository}
  A: {initial: 0.0062, label: Addicted, infected: true, source: *repository}
  R: {initial: 0.0003, label: In treatment, infected: true, source: *repository}

parameters:
  alpha: {value: 0.15, range: [0.075, 0.3], label: Prescription, unit: 1/year, source: *repository}
  beta_A: {value: 0.00094, range: [0.00047, 0.00188], label: Addiction by illicit purchase, unit: 1/year, source: *repository}
  beta_P: {value: 0.00266, range: [0.00133, 0.00532], label: Addiction by leftover prescriptions, unit: 1/year, source: *repository}
  epsilon: {value: 3, range: [1.5, 6], label: End of prescription, unit: 1/year, source: *repository}
  gamma: {value: 0.00744, range: [0.00372, 0.01488], label: Addiction while prescribed, unit: 1/year, source: *repository}
  zeta: {value: 0.25, range: [0.125, 0.5], label: Entry to treatment, unit: 1/year, source: *repository}
  delta: {value: 0.1, range: [0.05, 0.2], label: Successful treatment, unit: 1/year, source: *repository}
  sigma: {value: 0.9, range: [0.45, 1.8], label: Relapse, unit: 1/year, source: *repository}
  mu: {value: 0.00729, label: Natural death, unit: 1/year, source: *repository}
  mu_star: {value: 0.01159, label: Death when addicted, unit: 1/year, source: *repository}

flows:
  prescription: {from: S, to: P, rate: alpha}
  prescription_end: {from: P, to: S, rate: epsilon}
  prescribed_addiction: {from: P, to: A, rate: gamma}
  illicit_addiction: {from: S, to: A, kind: mass_action, rate: beta_A, with: A}
  leftover_addiction: {from: S, to: A, kind: mass_action, rate: beta_P, with: P}
  treatment: {from: A, to: R, rate: zeta}
  relapse: {from: R, to: A, rate: sigma}
  recovery: {from: R, to: S, rate: delta}
  death: {from: [P, R], to: S, rate: mu}
  death_A: {from: A, to: S, rate: mu_star}

scenarios:
  no_prescription_addiction:
    label: Prescriptions cause no addiction, so an addiction-free state exists
    set: {gamma: 0, beta_P: 0}

diagram:
  positions: {S: [0, 0], P: [1, -1], A: [2, 0], R: [1, 1]}
  stubs: [death, death_A]
