"""The reference under a Lévy model, which it knows through its draws and its forward alone."""
