"""What the field may be: scenarios, supports, and one file for each ambiguity set."""
