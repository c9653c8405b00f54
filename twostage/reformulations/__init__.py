"""Problems that `solve` puts in place of the one that it is given, each with its way back."""
