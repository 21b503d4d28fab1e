"""The paper's recourse: reactive power is set aside before the storm, and loss beyond it billed."""
