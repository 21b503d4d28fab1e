"""What does this topology cost at least? Cone programs, cuts and spatial branching."""
