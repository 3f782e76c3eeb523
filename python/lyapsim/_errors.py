class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    __module__ = "lyapsim"


class LyapsimWarning(UserWarning):
    """Something about a model or a run that its user should know."""

    __module__ = "lyapsim"
