"""What `napari.yaml` offers besides the widgets."""
