compare = solve_many = None
