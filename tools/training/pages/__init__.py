"""Pages to train `document` on: drawn ones, and public ones made harder."""
