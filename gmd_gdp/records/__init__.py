"""A recorded storm, and the faults in it."""
