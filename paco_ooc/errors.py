"""What can go wrong, and the exit status that each kind earns."""

from __future__ import annotations


class PacoError(Exception):
    """Base of every error raised here. The message names the cause and the way out."""

    exit_status = 1


class InputError(PacoError, ValueError):
    """The request or the data is refused."""

    exit_status = 2


class NotFiniteInputError(InputError):
    """The data holds NaN or infinity."""


class StatedTypeError(InputError):
    """`dtype` or `offset` contradicts what a file says of itself."""


class MissingInputError(InputError, FileNotFoundError):
    """A file or dataset that was named is not there."""


class OutputExistsError(InputError, FileExistsError):
    """The output is there already, or another job is writing it."""


class StorageError(PacoError, OSError):
    """Reading or writing failed."""


class CheckError(PacoError):
    """The result failed its self-check and was not published."""


class StoppedError(PacoError):
    """A signal stopped the job at a tile boundary."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message, signal_number)
        self.exit_status = 128 + signal_number

    def __str__(self) -> str:
        return str(self.args[0])


class TornError(StorageError):
    """A signal ended a wait in the middle of a tile. Unlike a StoppedError, this leaves the job as a kill would."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message, signal_number)
        self.errno, self.exit_status = None, 128 + signal_number

    def __str__(self) -> str:
        return str(self.args[0])


class Abandoned(Exception):
    """Ends a lane because of a failure elsewhere, which is the one to report."""


class PacoWarning(UserWarning):
    """Something was guessed, dropped or found uneven, and the call went on."""
