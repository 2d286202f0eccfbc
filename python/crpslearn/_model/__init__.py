"""A model: its schema, ledger and stages, and its file."""
