"""Closed forms and independent integrals. Never imports the solver."""
