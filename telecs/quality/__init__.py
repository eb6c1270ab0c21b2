"""How near a reconstruction is to its original: metrics, beat scores and plots."""
