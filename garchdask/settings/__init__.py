"""The settings of a study or a volatility index, and the workflows that hold them."""
