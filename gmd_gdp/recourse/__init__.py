"""What happens once the field is known? `base.py` has the questions that a recourse answers."""
