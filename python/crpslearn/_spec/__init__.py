"""What users specify: candidates, grids and options."""
