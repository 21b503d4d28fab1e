"""What every recourse prices a topology with: local solves by Ipopt, each verified."""
