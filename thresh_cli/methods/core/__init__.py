"""What the methods share: levels, counting, criteria, steps, and the engine that runs them."""
