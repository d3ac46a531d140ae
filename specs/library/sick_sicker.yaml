name: sick_sicker
title: The Sick-Sicker model, for cost-effectiveness
description: >-
  A teaching model of a made-up disease, for one person from age 25. Treatment A improves the life of
  the sick, and B slows their decline. The two sick states cannot be told apart, so both are treated.
  The paper steps a year at a time. This runs in continuous time, so its costs and effects differ.
source: >-
  Alarid-Escudero et al. 2023, doi:10.1177/0272989X221103163. The priors are those of the authors' code.
time: {unit: year, end: 75}

compartments:
  H: {initial: 1, label: Healthy, source: &paper the paper}
  S1: {initial: 0, label: Sick, source: *paper}
  S2: {initial: 0, label: Sicker, source: *paper}
  D: {initial: 0, label: Dead, source: *paper}

parameters:
  r_HD: {value: 0.002, prior: "gamma(20, 1/10000)", label: Death when healthy, unit: 1/year, source: *paper}
  r_HS1: {value: 0.15, prior: "gamma(30, 1/200)", label: Falling sick, unit: 1/year, source: *paper}
  r_S1H: {value: 0.5, prior: "gamma(60, 1/120)", label: Recovery, unit: 1/year, source: *paper}
  r_S1S2: {value: 0.105, prior: "gamma(84, 1/800)", label: Growing sicker, unit: 1/year, source: *paper}
  hr_S1: {value: 3, prior: "lognormal(3, 0.01)", label: Hazard ratio of death when sick, source: *paper}
  hr_S2: {value: 10, prior: "lognormal(10, 0.02)", label: Hazard ratio of death when sicker, source: *paper}
  hr_B: {value: 0.6, prior: "lognormal(0.6, 0.02)", label: Hazard ratio of growing sicker under B, source: *paper}
  c_H: {value: 2000, prior: "gamma(100, 20)", label: Cost of a healthy year, source: *paper}
  c_S1: {value: 4000, prior: "gamma(177.8, 22.5)", label: Cost of a sick year, source: *paper}
  c_S2: {value: 15000, prior: "gamma(225, 66.7)", label: Cost of a sicker year, source: *paper}
  c_A: {value: 12000, prior: "gamma(73.5, 163.3)", label: Cost of a year of A, source: *paper}
  c_B: {value: 13000, prior: "gamma(86.2, 150.8)", label: Cost of a year of B, source: *paper}
  c_treatment: {value: 0, label: Cost of a year of the treatment that is given, source: *paper}
  u_H: {value: 1, prior: "beta(200, 3)", label: Utility when healthy, source: *paper}
  u_S1: {value: 0.75, prior: "beta(130, 45)", label: Utility when sick, source: *paper}
  u_S2: {value: 0.5, prior: "beta(230, 230)", label: Utility when sicker, source: *paper}
  u_A: {value: 0.95, prior: "beta(300, 15)", label: Utility when sick under A, source: *paper}

flows:
  onset: {from: H, to: S1, rate: r_HS1}
  recovery: {from: S1, to: H, rate: r_S1H}
  worsening: {from: S1, to: S2, rate: r_S1S2}
  death_H: {from: H, to: D, rate: r_HD}
  death_S1: {from: S1, to: D, rate: r_HD * hr_S1}
  death_S2: {from: S2, to: D, rate: r_HD * hr_S2}

scenarios:
  A: {set: {u_S1: u_A, c_treatment: c_treatment + c_A}, label: Treatment A}
  B: {scale: {r_S1S2: hr_B}, set: {c_treatment: c_treatment + c_B}, label: Treatment B}
  AB: {include: [A, B], label: Both treatments}

economics:
  cost: c_H * H + c_S1 * S1 + c_S2 * S2 + c_treatment * (S1 + S2)
  effect: u_H * H + u_S1 * S1 + u_S2 * S2
  discount: 0.03
  willingness: 100000
