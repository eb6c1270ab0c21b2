"""What a reader measures in a signal, and how much a reconstruction changes it."""
