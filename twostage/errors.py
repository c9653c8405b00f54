"""The exceptions and warnings that the package raises."""


class InputError(ValueError):
    """Bad input. The message names the argument and index, or the file and line."""


class InputWarning(UserWarning):
    """Input that is used as written but is probably not what its author meant."""


class NumericalError(ArithmeticError):
    """A computed answer failed its check against the original data, so it is withheld."""
