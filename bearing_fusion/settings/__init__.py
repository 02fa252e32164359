"""Each setting, declared once, and the files that users write them in."""
