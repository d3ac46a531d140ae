name: tennessee
extends: heroin_fentanyl
title: The heroin and fentanyl epidemic in Tennessee
description: >-
  Compartments are fractions of the population aged 12 and over, and those who die are replaced
  by susceptibles. Prescribing falls, faster from April 2016, and opioid overdoses grow more
  lethal. Many of the 48 data points are the authors' adjusted estimates.
source: >-
  Phillips, Lenhart and Strickland 2021, "A data-driven mathematical model of the heroin and
  fentanyl epidemic in Tennessee". Values and data from the authors' repository, not checked
  against the printed tables.
time: {end: 2019}

parameters:
  b: {value: 0.270110, range: [0.1, 0.5], label: Prescription in 2013, unit: 1/year, source: &fit "authors' fit"}
  m: {value: -0.00559565, range: [-0.1, -0.001], label: Trend in prescription until April 2016, unit: 1/year², source: *fit}
  c: {value: -0.0269691, range: [-0.1, -0.001], label: Trend in prescription after that, unit: 1/year², source: *fit}
  e: {value: 0.00883139, range: [0.001, 0.1], label: Opioid overdose death in 2013, unit: 1/year, source: *fit}
  d: {value: 0.000977483, range: [0.0001, 0.008], label: Trend in opioid overdose death, unit: 1/year², source: *fit}
  beta_A: {value: 0.000878432, range: [1e-5, 0.01], source: *fit}
  beta_P: {value: 6.54314e-5, range: [1e-5, 0.01], source: *fit}
  theta_1: {value: 0.222457, range: [0.05, 0.3], source: *fit}
  theta_2: {value: 0.236480, range: [0.1, 0.4], source: *fit}
  theta_3: {value: 19.7264, range: [10, 20], source: *fit}
  epsilon: {value: 2.52787, range: [1, 5], source: *fit}
  gamma: {value: 0.00505079, range: [0.005, 0.1], source: *fit}
  sigma: {value: 0.101518, range: [0.1, 2], source: *fit}
  zeta: {value: 0.198182, range: [0.0001, 0.2], source: *fit}
  nu: {value: 0.000531263, range: [0.0001, 0.2], source: *fit}
  P0: {value: 0.0949727, range: [0.001, 0.35], source: *fit}
  A0: {value: 0.00709742, range: [0.0001, 0.01], source: *fit}
  H0: {value: 0.000464895, range: [1e-5, 0.002], source: *fit}
  R0: {value: 0.00507229, range: [1e-5, 0.1], source: *fit}
  mu: {value: 0.0071, source: fixed by the authors}
  mu_H: {value: 0.0466, source: fixed by the authors}

define:
  u: {formula: t - 2013, label: Years since 2013}
  alpha: b + m * min(u, 3.25) + c * max(u - 3.25, 0)
  mu_A: e + d * u

flows:
  relapse: {floor: 1e-10}

observe:
  prescribed_quarter: {formula: ever(P), window: 1/4, label: Prescribed in the quarter}
  opioid_deaths: {formula: count(overdose_A), window: 1, label: Opioid overdose deaths in the year}
  heroin_deaths: {formula: count(overdose_H), window: 1, label: Heroin overdose deaths in the year}

fit:
  data: tennessee.csv
  time: time
  per: population
  loss: relative_norm
