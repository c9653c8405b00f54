"""From bases to answers in the user's terms, and what to try after one has failed the check."""
