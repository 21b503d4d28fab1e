"""AC recourse: only the switches are fixed, and each field has an optimal power flow of its own."""
