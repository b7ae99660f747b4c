"""One flat barrier or one extreme of a Lévy process, on even dates or continuous, at a cost flat in their number."""
