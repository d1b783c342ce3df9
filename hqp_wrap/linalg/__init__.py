"""Dense and sparse helpers, and KKT systems."""
