"""Figures to test against. Each case in the JSON files names its source."""
