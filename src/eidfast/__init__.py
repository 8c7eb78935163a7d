"""Loan-level credit stress testing by simulation."""
