"""What a job can raise or warn of."""


class Error(Exception):
    """Any failure of a job."""

    # So that tracebacks and pickles use the public name.
    __module__ = "terraspline"


class UsageError(Error, ValueError):
    """An argument or a config file is wrong."""

    __module__ = "terraspline"


class InputError(Error, OSError):
    """An input file cannot be read."""

    __module__ = "terraspline"


class OutputError(Error, OSError):
    """An output or a scratch file cannot be written."""

    __module__ = "terraspline"


class DataError(Error, ValueError):
    """The points were read, but the job cannot be done with them."""

    __module__ = "terraspline"


class JobError(Error, RuntimeError):
    """A step of a job on a cluster failed. `status` is the program's exit status."""

    __module__ = "terraspline"

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message, status)
        self.message, self.status = message, status

    def __str__(self) -> str:
        return self.message


class TerrasplineWarning(UserWarning):
    """Something deserves attention, though the job goes on."""

    __module__ = "terraspline"
