"""What a combination hands back, and its losses."""
