"""What frames show of other moments: frames between frames, fields, and holes filled from afar."""
