"""Schemas of the inputs that several models share."""
