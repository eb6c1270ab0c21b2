"""Block sparse recovery: arrays in, arrays out."""

from telecs.solvers.bayes import bsbl_bo, bsbl_em, ebsbl_bo, ebsbl_em
from telecs.solvers.result import Result

__all__ = ["Result", "bsbl_bo", "bsbl_em", "ebsbl_bo", "ebsbl_em"]
