"""Other tools' interfaces, on top of scbridge."""
