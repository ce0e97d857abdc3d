"""What all figures share: their look, scalp maps and traces."""
