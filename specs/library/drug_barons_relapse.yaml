name: drug_barons_relapse
extends: drug_barons
title: Light and heavy drug use, with sellers and relapse
description: >-
  As drug_barons, with its assumed start and ranges, and with two more ways out of treatment.
  The paper's S gains g5 L where T loses g5 T, which creates people; g5 T is used for both here.

parameters:
  g4: {value: 0.325, range: [0.1625, 0.65], label: Relapse to light use, unit: 1/year, source: the paper}
  g5: {value: 0.283, range: [0.1415, 0.566], label: Return from treatment to susceptibility, unit: 1/year, source: the paper}

flows:
  relapse_light: {from: T, to: L, rate: g4}
  return: {from: T, to: S, rate: g5}
