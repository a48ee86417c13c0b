"""The public algorithms, each written once against the oracle protocol."""
