"""The building blocks of problems: linear operators, convex functions, and their splits."""
