"""The experiments of Zhang and Rao, IEEE Trans. Signal Processing 61(8), 2013; see docs/paper.md."""
