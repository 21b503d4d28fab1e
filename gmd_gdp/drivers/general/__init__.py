"""The drivers that hand a MISOCP to a general solver."""
