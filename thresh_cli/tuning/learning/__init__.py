"""`thresh tune --learn`: fit the networks of the method `learned` to the examples, in numpy."""
