"""Perturbations, observables, kernels and inversion."""
