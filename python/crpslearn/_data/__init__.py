"""Forecasts and outcomes as arrays with labels, and their timeline."""
