"""How far a dataset can be compressed: sweeps of settings, baselines, beat scores and the report."""

from telecs.evaluation.results import Evaluation
from telecs.evaluation.run import evaluate
from telecs.evaluation.sweep import Sweep

__all__ = ["Evaluation", "Sweep", "evaluate"]
