"""Tables and arrays in, `Forecasts` out."""
