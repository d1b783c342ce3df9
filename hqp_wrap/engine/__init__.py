"""Call first, check, return; and else the route. `session` is the place to start."""
