name: seir
extends: sir
title: The SEIR epidemic in a closed population
source: The textbook model. The values are chosen for illustration.
time: {end: 250}

# Naming S and I puts E between them.
compartments:
  S: {}
  E: {initial: 0, label: Exposed, infected: true, unit: people, source: assumed}
  I: {}

parameters:
  sigma: {value: 0.2, range: [0.1, 0.5], label: End of latency, unit: 1/day, source: assumed}

define:
  N: S + E + I + R

flows:
  infection: {to: E}
  onset: {from: E, to: I, rate: sigma}
