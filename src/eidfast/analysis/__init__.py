"""What the simulated receipts add up to: metrics, expected values, provisions and capital."""
