"""The public functions, one file each. Private: call them as `framefuse.<name>`."""
