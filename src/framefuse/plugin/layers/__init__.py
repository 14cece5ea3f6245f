"""From stacks to napari's layers and back."""
