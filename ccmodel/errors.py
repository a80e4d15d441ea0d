"""The one exception for input that a user can correct."""


class InputError(ValueError):
    """Bad input. The message names the file, the field and the cause, where there are such.

    Examples
    --------
    >>> import ccmodel
    >>> ccmodel.example("multi-skil")
    Traceback (most recent call last):
    ccmodel.errors.InputError: ...did you mean 'multi-skill'...
    """
