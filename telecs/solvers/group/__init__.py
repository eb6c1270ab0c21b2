"""The weighted group lasso, behind the ℓ1 variants and the convex comparators."""
