"""What a run leaves in its folder: history, fields, checkpoint and pictures."""
