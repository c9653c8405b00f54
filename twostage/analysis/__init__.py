"""What users ask once they can solve: how good a plan is, and what uncertainty costs."""
