"""Gravity of irregular, layered bodies."""
