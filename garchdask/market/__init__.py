"""Market data: file readers, trading days, rates and forwards."""
