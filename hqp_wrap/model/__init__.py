"""What the steps pass around: checked numbers, two-sided rows, names and settings."""
