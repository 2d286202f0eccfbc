"""Running the Rust engine: here, or on a cluster."""
