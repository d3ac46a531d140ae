name: illicit_opioid
title: Illicit opioid use disorder with limited treatment
description: >-
  People in a city of 200,000. Entry to specialty treatment slows as places fill, and overdose
  grows more lethal from about 2010. Values marked reconstructed were not read in the paper: they
  were chosen to reproduce its results. The paper's correction to "past year" figures could not be
  recovered. It reports that mean(I) / 0.903 matches it on average, so that is used for I, and
  ever(T) for T.
source: Cole and Wirkus 2022, doi:10.1007/s11538-022-01002-w. US data from the CDC, SAMHSA and the UN.
time: {unit: year, start: 2002, end: 2020}

compartments:
  S: {initial: 199500, label: Susceptible, unit: people, source: &guess reconstructed}
  I: {initial: 102, label: Use disorder, infected: true, unit: people, source: *guess}
  T: {initial: 95, label: In specialty treatment, infected: true, unit: people, source: *guess}
  R: {initial: 100, label: Recovered, infected: true, unit: people, source: *guess}

parameters:
  Lambda: {value: 2500, label: Recruitment, unit: people/year, source: &paper the paper}
  mu: {value: 1/80, label: Natural death, unit: 1/year, source: *paper}
  beta: {value: 0.09, range: [0.01, 0.5], label: Transmission, unit: 1/year, source: "the paper; range assumed"}
  epsilon: {value: 0.0313, range: [0.0001, 0.5], label: Saturation of treatment, unit: 1/people, source: "the paper; range assumed"}
  eta_1: {value: 0.5, label: Entry to treatment unprompted, unit: 1/year, source: *guess}
  eta_2: {value: 0.1, label: Entry to treatment prompted by the recovered, unit: 1/year, source: *guess}
  eta_3: {value: 0.17, label: Entry to treatment prompted by the susceptible, unit: 1/year, source: *guess}
  kappa: {value: 0.4, range: [0.4, 0.9], label: Relapse from treatment, unit: 1/year, source: &ranged "reconstructed; range from the paper"}
  rho: {value: 0.1, range: [0.1, 0.4], label: Completion of treatment, unit: 1/year, source: *ranged}
  alpha_1: {value: 0.2, range: [0.1, 1/3], label: Relapse unprompted, unit: 1/year, source: *ranged}
  alpha_2: {value: 0.01, label: Relapse prompted by users, unit: 1/year, source: *paper}
  omega: {value: 0.04, range: [0.01, 0.2], label: Recovery without specialty treatment, unit: 1/year, source: *ranged}

define:
  N: S + I + T + R
  eta: {formula: eta_1 + eta_2 * R / N + eta_3 * S / N, label: Entry to treatment when places are free}
  delta:
    formula: max(0.0080891345, 0.0023071202 * t - 4.6303639243)
    label: Overdose death
    unit: 1/year
    source: refitted from the paper's table

flows:
  recruitment: {to: S, total: Lambda}
  initiation: {from: S, to: I, kind: mass_action, rate: beta, with: I, over: N}
  treatment: {from: I, to: T, kind: saturating, rate: eta, saturation: epsilon, by: T}
  treatment_relapse: {from: T, to: I, rate: kappa}
  completion: {from: T, to: R, rate: rho}
  recovery: {from: I, to: R, rate: omega}
  relapse: {from: R, to: I, rate: alpha_1}
  prompted_relapse: {from: R, to: I, kind: mass_action, rate: alpha_2, with: I, over: N}
  overdose: {from: I, rate: delta}
  death: {from: [S, I, T, R], rate: mu}

observe:
  deaths: {formula: count(overdose), window: 1, label: Overdose deaths in the year}
  new_cases: {formula: count(initiation), window: 1, label: New cases in the year}
  disorder: {formula: mean(I) / 0.903, window: 1, label: Use disorder in the past year}
  treated: {formula: ever(T), window: 1, label: Treated in the past year}

scenarios:
  more_places: {at: 2010, scale: {epsilon: 0.5}, label: Twice the treatment places from 2010 (illustrative)}

fit:
  data: illicit_opioid.csv
  time: year
  columns: {deaths: deaths, disorder: disorder, treated: treated}
  estimate: [beta, epsilon, rho, kappa]
  loss: relative_norm
