"""The error that users are meant to read."""


class InputError(ValueError):
    """Bad input or usage. The message names the place, the cause and the remedy.

    The command line prints it without a traceback and exits with status 2.
    """
