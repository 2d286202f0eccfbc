"""One file for each layout, which detects, reads and writes it."""
