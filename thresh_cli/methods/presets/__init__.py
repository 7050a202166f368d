"""`document` and `cells`, and the small network that both use."""
