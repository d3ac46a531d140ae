extends: tennessee
title: Prescribing and treatment effort in Tennessee
parameters:
  cut: {value: 0, label: Share of prescribing cut}
  effort: {value: 0, label: Added entry to treatment, unit: 1/year}
  w_cut: {value: 2, source: illustrative}
  w_effort: {value: 10, source: illustrative}
define:
  alpha: (1 - cut) * (b + m * min(u, 3.25) + c * max(u - 3.25, 0))
flows:
  outreach: {from: [A, H], to: R, rate: effort}
control:
  vary: {cut: [0, 0.5], effort: [0, 1]}
  # Overdose deaths per 100,000, and what the two policies cost in the same unit.
  minimize: 1e5 * (mu_A * A + mu_H * H) + w_cut * cut^2 + w_effort * effort^2
