name: heroin_resistance
title: Opioids and heroin, with a resistant class
description: >-
  Compartments are fractions of 268,400,000 people, and those who die are replaced. Seeing
  addiction around them makes people resistant to it.
source: Strickland, working notes, 2017. Values from the authors' repository, mountaindust/Heroin_model.
time: {unit: year, start: 0, end: 200}

compartments:
  S: {initial: 197900000 / population, label: Susceptible, source: &notes "author's notes"}
  E: {initial: 10000000 / population, label: Prescribed, source: *notes}
  I: {initial: 400000 / population, label: Opioid-addicted, infected: true, source: *notes}
  H: {initial: 100000 / population, label: Heroin users, infected: true, source: *notes}
  R: {initial: 60000000 / population, label: Resistant, source: *notes}

parameters:
  alpha: {value: 0.05, range: [0.01, 0.5], label: Prescription, unit: 1/year, source: *notes}
  beta: {value: 0.1, range: [0.01, 0.5], label: End of prescription, unit: 1/year, source: *notes}
  delta_1: {value: 0.05, range: [0, 0.2], label: Addiction by way of the prescribed, unit: 1/year, source: *notes}
  delta_2: {value: 0.25, range: [0, 0.8], label: Addiction by way of the addicted, unit: 1/year, source: *notes}
  epsilon: {value: 0.333, range: [0.01, 0.8], label: Addiction while prescribed, unit: 1/year, source: *notes}
  mu_1: {value: 0.00075, range: [0, 0.15], label: Spontaneous heroin uptake, unit: 1/year, source: *notes}
  mu_2: {value: 0.1, range: [0, 0.3], label: Heroin uptake by way of its users, unit: 1/year, source: *notes}
  gamma_0: {value: 4, range: [0.1, 10], label: Relative heroin uptake of the addicted, source: *notes}
  i: {value: 0.25, range: [0, 1], label: Recovery from opioid addiction, unit: 1/year, source: *notes}
  h: {value: 0.1, range: [0, 1], label: Recovery from heroin use, unit: 1/year, source: *notes}
  sigma: {value: 0.01, range: [0, 0.95], label: Spontaneous resistance, unit: 1/year, source: *notes}
  xi: {value: 0.02, range: [0, 1], label: Resistance from seeing addiction, unit: 1/year, source: *notes}
  r: {value: 0.001, range: [1e-5, 0.95], label: Loss of resistance, unit: 1/year, source: *notes}
  g: {value: 0, range: [0, 0.5], label: Share born resistant, source: *notes}
  d_S: {value: 12305000/1245911000, label: Natural death, unit: 1/year, source: *notes}
  d_I: {value: 0.042273, label: Death when opioid-addicted, unit: 1/year, source: *notes}
  d_H: {value: 0.072468, label: Death when using heroin, unit: 1/year, source: *notes}
  population: {value: 268400000, label: Population, unit: people, source: *notes}

define:
  q: {formula: mu_1 + mu_2 * H, label: Heroin uptake}
  w: {formula: sigma + xi * (I + H), label: Gain of resistance}
  D: {formula: d_S * (S + E + R) + d_I * I + d_H * H, label: All deaths}

flows:
  prescription: {from: S, to: E, rate: alpha}
  prescription_end: {from: E, to: S, rate: beta}
  illicit_addiction: {from: S, to: I, kind: mass_action, rate: 1, with: delta_1 * E + delta_2 * I}
  prescribed_addiction: {from: E, to: I, rate: epsilon}
  heroin_uptake: {from: [S, E], to: H, rate: q}
  heroin_from_I: {from: I, to: H, rate: gamma_0 * q}
  resistance: {from: [S, E], to: R, rate: w}
  resistance_loss: {from: R, to: S, rate: r}
  recovery_I: {from: I, to: R, rate: i}
  recovery_H: {from: H, to: R, rate: h}
  death: {from: [S, E, R], rate: d_S}
  death_I: {from: I, rate: d_I}
  death_H: {from: H, rate: d_H}
  birth: {to: S, total: (1 - g) * D}
  resistant_birth: {to: R, total: g * D}

observe:
  addicted: {formula: population * I, label: Opioid-addicted, unit: people}
  heroin: {formula: population * H, label: Heroin users, unit: people}
