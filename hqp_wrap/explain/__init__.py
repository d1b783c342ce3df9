"""After the verdict: checking it again, finding the constraints at fault, and mending them."""
