"""Charts drawn on a matplotlib `Figure`, for the command line and the plugin. No pyplot."""
