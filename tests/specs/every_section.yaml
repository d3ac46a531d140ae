# With every_feature.yaml, this uses every key of format 1. Neither is ever edited.
format: 1
name: every_section
time: {unit: day, end: 30, origin: "2020-03-01"}
axes: {age: [young, 65+], stage: 2}
compartments:
  S: {by: age, initial: {young: 700, 65+: 290}}
  I: {by: [age, stage], initial: 2, infected: true, range: [1, 5], prior: loguniform}
  R: {by: age}
parameters:
  beta: {value: 0.05, range: [0.01, 0.1], prior: "normal(0.05, 0.01)"}
  gamma: {by: age, value: {young: 0.4, 65+: 0.2}}
  gamma_young: {range: [0.1, 1]}
  u: 0
matrices:
  C: {rows: of in age, columns: with in age, values: {young: {young: 8, 65+: 1}, 65+: {young: 3, 65+: 2}}, range: [0, 9], label: Contacts, unit: 1/day, source: assumed}
define:
  cases: sum(stage, I)
  N: S + cases + R
  care: {by: age, formula: {young: 1, 65+: 1 + u}}
series:
  season: {by: age, times: [0, 5], values: [1, 0.8]}
flows:
  infection: {from: S, to: "I[stage=first]", rate: "(1 - u) * beta * season * sum(b in age, C[of=age, with=b] * cases[b] / N[b])"}
  progress: {from: I, along: stage, to: R, rate: gamma * care}
  swap: {from: R, across: b in age, rate: 0.01}
observe:
  recovered: {by: age, formula: "count(progress, to=R)", window: 1}
  ill: {formula: ever(I), window: since_start}
fit:
  loss: {recovered: poisson, ill: normal}
  weights: {ill: 2}
  standard_errors: {recovered: se}
  names: Series
  values: Value
  day_first: true
  sheet: Cases
fitted: {loss: 1.5, starts: 20, seed: 0, version: 0.1.0, data_sha256: abc}
control:
  vary: {u: [0, 0.9]}
  maximize: {running: -u^2, final: S}
  budget: {running: u, final: 0, at_most: 10}
