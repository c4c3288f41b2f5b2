"""The errors that host-level calls raise."""


class InputError(ValueError):
    """A file, argument or option is wrong. The message names the place and the cause."""


class InfeasibleError(ValueError):
    """The plant cannot meet a demand. The message names the balance and the shortfall."""


class InputWarning(UserWarning):
    """An input was read, but perhaps not as its author meant."""
