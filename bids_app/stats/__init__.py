"""Statistical tests on arrays and tables. They know nothing of files or BIDS."""
