"""What the widgets compute, and how it runs in the background."""
