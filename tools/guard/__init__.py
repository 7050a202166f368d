"""Check that the checkout behaves exactly as a release does, over seeded mixes of commands."""
