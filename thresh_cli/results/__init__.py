"""What the work on a page gives, and the interface of the outputs that are made of it."""
