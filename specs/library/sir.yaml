name: sir
title: The SIR epidemic in a closed population
source: Kermack and McKendrick 1927. The values are chosen for illustration.
time: {unit: day, start: 0, end: 160}

compartments:
  S: {initial: 990, label: Susceptible, unit: people, source: assumed}
  I: {initial: 10, label: Infectious, infected: true, unit: people, source: assumed}
  R: {initial: 0, label: Recovered, unit: people, source: assumed}

parameters:
  beta: {value: 0.3, range: [0.15, 0.6], label: Transmission, unit: 1/day, source: assumed}
  gamma: {value: 0.1, range: [0.05, 0.2], label: Recovery, unit: 1/day, source: assumed}

define:
  N: S + I + R

flows:
  infection: {from: S, to: I, kind: mass_action, rate: beta, with: I, over: N}
  recovery: {from: I, to: R, rate: gamma}

observe:
  new_cases: {formula: count(infection), window: 1, label: New cases in the day}
