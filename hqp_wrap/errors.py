"""What the package raises and warns."""

import importlib
from types import ModuleType


class ProblemError(ValueError):
    """Bad input: a problem, a file or a setting. The message names the cause."""


class MissingPackageError(ProblemError):
    """An optional package is not installed. The message gives the install command."""


class UnknownBackendError(ProblemError):
    """No installed backend has this name."""


class OptionError(ProblemError):
    """A backend refuses one of its options."""


class IntegerError(ProblemError):
    """A model has integer variables where only continuous ones are taken."""


class ReadWarning(UserWarning):
    """Some of a file or a model was dropped or changed, or is read unlike its own tool reads it."""


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]" (in a clone of hqp-wrap)'


def optional_import(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras brings."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingPackageError(
            f"{module} cannot be imported ({error}); install it with {install_command(extra)}"
        ) from error
