"""What a problem is made of: checked numbers, cones, two-sided rows and names."""
