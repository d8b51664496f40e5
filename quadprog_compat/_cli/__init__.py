"""`python -m quadprog_compat`."""
