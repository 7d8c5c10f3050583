"""Small private helpers that every layer may use."""
