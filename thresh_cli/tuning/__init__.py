"""The search behind `thresh tune`: a few examples in, a recipe out."""
