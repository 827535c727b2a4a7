"""Datasets in, figures out. Never solves."""
