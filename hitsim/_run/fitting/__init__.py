"""Fitting a model to observed hitting times, by maximum likelihood."""
