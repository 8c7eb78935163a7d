"""Fitting a study to a payment history, and testing the fit on later months."""
