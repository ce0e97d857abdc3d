"""Functions on signal arrays. They know nothing of files or BIDS."""
