name: heroin_resistance_feeds_s
extends: heroin_resistance
title: Opioids and heroin, where recovery gives no resistance
description: As heroin_resistance, but those who recover are susceptible again.

flows:
  recovery_I: {to: S}
  recovery_H: {to: S}
