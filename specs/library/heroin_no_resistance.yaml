name: heroin_no_resistance
extends: heroin_resistance_feeds_s
title: Opioids and heroin, with no resistant class
description: >-
  As heroin_resistance_feeds_s, without resistance and without the 60 million people who start
  resistant, so the fractions add up to 0.776.

remove:
  compartments: [R]
  parameters: [sigma, xi, r, g]
  define: [w]

define:
  D: d_S * (S + E) + d_I * I + d_H * H

flows:
  birth: {total: D}
