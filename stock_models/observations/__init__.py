"""What the model expects of each kind of data, and its likelihood."""
