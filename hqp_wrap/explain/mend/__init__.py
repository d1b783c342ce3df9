"""What change of limits makes the model feasible?"""
