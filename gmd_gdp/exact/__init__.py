"""What does this topology really cost? Local solves by Ipopt, each verified."""
