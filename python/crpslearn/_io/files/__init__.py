"""Files and frames as tables of text, numbers and dates."""
