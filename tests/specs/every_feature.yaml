# A spec of format 1. Every release must load it, so it is never edited.
format: 1
name: every_feature
title: "1.10"
description: "Quotes: \"a\", #, {and} braces"
source: nowhere
time: {unit: year, start: 2000, end: 2010}
compartments:
  S: {initial: 1000 - seed, label: "Susceptible, all", unit: people, source: assumed}
  A: {initial: seed, infected: true}
  H: {initial: 2, infected: true, range: [0, 5]}
  R: {infected: true}
parameters:
  seed: 10
  β: {value: 0.5, range: [0.1, 2 * 0.5], label: Spread, unit: 1/year, source: assumed}
  mu: 1/80
define:
  N: S + A + H + R
  season: {formula: 1 + 0.1 * sin(2 * pi * t), label: Season}
series:
  supply: {times: [2000, 2005], values: [1, 2], between: linear}
flows:
  birth: {to: S, total: mu * N}
  start: {from: S, to: A, kind: mass_action, rate: β * season, with: A, over: N, label: Start}
  switch: {from: A, to: H, rate: 0.1 * supply, new_case: false}
  care: {from: [A, H], to: R, kind: saturating, rate: 0.3, saturation: 0.01, by: R}
  relapse: {from: R, to: [A, H], kind: proportional_relapse, rate: 0.2, floor: 1e-9}
  death: {from: [S, A, H, R], rate: mu}
observe:
  prevalence: (A + H) / N
  relapses: {formula: "count(relapse, to=H)", window: 1, ending: true}
  worst: {formula: peak(H), window: since_start}
scenarios:
  ban: {at: 2004, until: 2006, set: {supply: 0}, scale: {β: 0.5}, label: A ban}
  bigger: {set: {H(0): 4}}
apply: [ban]
fit:
  data: cases.csv
  estimate: [β, H(0)]
  loss: relative_norm
  constraints: [β > mu]
  time: Year
  columns: {relapses: Relapses}
  where: {State: [TN, KY]}
  combine: sum
  per: Population
  decimal: ","
diagram:
  positions: {S: [0, 0]}
  stubs: [death]
