"""The checks that grant a verdict, and what prepares an answer for them."""
