"""What every recourse bounds a topology with: cone programs and their Benders cuts."""
