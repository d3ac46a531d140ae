name: drug_barons
title: Light and heavy drug use, with sellers
description: >-
  The paper gives no starting state, so S = 1 is assumed. It removes people from treatment at r2
  where its table defines r3; r3 is used here. R only accumulates. The paper gives no ranges: each
  here is assumed, from half the value to twice it.
source: Tang and Ling 2022, doi:10.31080/ASMS.2022.06.1287, after Njagarah and Nyabadza 2013.
time: {unit: year, start: 0, end: 50}

compartments:
  S: {initial: 1, label: Susceptible, source: assumed}
  L: {initial: 0, label: Light users, infected: true, source: assumed}
  H: {initial: 0, label: Heavy users, infected: true, source: assumed}
  T: {initial: 0, label: In treatment, infected: true, source: assumed}
  D: {initial: 0, label: Sellers, infected: true, source: assumed}
  R: {initial: 0, label: Removed, source: assumed}

parameters:
  p: {value: 0.02, range: [0.01, 0.04], label: Recruitment, unit: 1/year, source: &paper the paper}
  k1: {value: 0.28, range: [0.14, 0.56], label: Initiation unprompted, unit: 1/year, source: *paper}
  k2: {value: 0.56, range: [0.28, 1.12], label: Escalation to heavy use, unit: 1/year, source: *paper}
  k3: {value: 0.223, range: [0.1115, 0.446], label: Entry to treatment, unit: 1/year, source: *paper}
  g1: {value: 0.2, range: [0.1, 0.4], label: Quitting light use, unit: 1/year, source: *paper}
  g2: {value: 0.4, range: [0.2, 0.8], label: Return to light use, unit: 1/year, source: *paper}
  g3: {value: 0.25, range: [0.125, 0.5], label: Relapse to heavy use, unit: 1/year, source: *paper}
  a1: {value: 0.4, range: [0.2, 0.8], label: Initiation by sellers, unit: 1/year, source: *paper}
  a2: {value: 0.04, range: [0.02, 0.08], label: Light users turning seller, unit: 1/year, source: *paper}
  a3: {value: 0.08, range: [0.04, 0.16], label: Heavy users turning seller, unit: 1/year, source: *paper}
  r1: {value: 0.02, range: [0.01, 0.04], label: Natural death, unit: 1/year, source: *paper}
  r2: {value: 0.0014, range: [0.0007, 0.0028], label: Further removal of heavy users, unit: 1/year, source: *paper}
  r3: {value: 0.003, range: [0.0015, 0.006], label: Further removal from treatment (first part), unit: 1/year, source: *paper}
  r4: {value: 0.2, range: [0.1, 0.4], label: Further removal from treatment (second part), unit: 1/year, source: *paper}
  r5: {value: 0.028, range: [0.014, 0.056], label: Further removal of sellers, unit: 1/year, source: *paper}

flows:
  recruitment: {to: S, total: p}
  initiation: {from: S, to: L, rate: k1}
  initiation_by_sellers: {from: S, to: L, kind: mass_action, rate: a1, with: D}
  escalation: {from: L, to: H, rate: k2}
  treatment: {from: H, to: T, rate: k3}
  quitting: {from: L, to: S, rate: g1}
  easing: {from: H, to: L, rate: g2}
  relapse_heavy: {from: T, to: H, rate: g3}
  selling_L: {from: L, to: D, rate: a2}
  selling_H: {from: H, to: D, rate: a3}
  death: {from: [S, L, H, T, D], to: R, rate: r1}
  removal_H: {from: H, to: R, rate: r2}
  removal_T: {from: T, to: R, rate: r3 + r4}
  removal_D: {from: D, to: R, rate: r5}

scenarios:
  sellers_only:
    label: Nobody starts unprompted, so a drug-free state exists
    set: {k1: 0}

diagram:
  positions: {S: [0, 0], L: [1, 0], H: [2, 0], T: [1.5, 1], D: [1.5, -1], R: [3, 0]}
  stubs: [death, removal_H, removal_T, removal_D]
