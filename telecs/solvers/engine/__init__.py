"""The compiled core of the Bayesian solvers. `telecs.solvers.problem` is its only way in."""
