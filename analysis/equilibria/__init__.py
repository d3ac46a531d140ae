"""The states at which a model rests."""
