"""Private: the napari plugin. `napari.yaml` names the entry points, so nothing is imported here."""
