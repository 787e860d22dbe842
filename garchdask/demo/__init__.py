"""The demo: real index history, synthetic option quotes."""
