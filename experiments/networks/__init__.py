"""`solve` over AC networks, beside IPOPT and PYPOWER."""
