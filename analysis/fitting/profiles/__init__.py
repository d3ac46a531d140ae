"""Profile likelihoods, and the confidence intervals that come from them."""
