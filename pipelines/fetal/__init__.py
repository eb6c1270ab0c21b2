"""Whether the fetal ECG still comes out of ICA after compression; see docs/paper.md."""
