"""What can go wrong, and the exit status that each kind earns."""

from __future__ import annotations

from unicodedata import category


class Lines(str):
    """Text whose line breaks are meant, and that is printable otherwise."""

    @classmethod
    def of(cls, *lines: str) -> Lines:
        return cls("\n".join(map(printable, lines)))


def printable(text: str) -> str:
    """With control characters spelled out, so that a name or an attribute cannot drive a terminal or forge a line."""
    if isinstance(text, Lines) or text.isprintable():
        return text
    return "".join(
        letter if letter.isprintable() or category(letter) == "Zs" else repr(letter)[1:-1] for letter in text
    )


class PacoError(Exception):
    """Base of every error raised here. The message names the cause and the way out."""

    exit_status = 1

    def __str__(self) -> str:
        is_listing = self.args and isinstance(self.args[0], Lines)
        return printable(self.args[0] if is_listing else super().__str__())


class InputError(PacoError, ValueError):
    """The request or the data is refused."""

    exit_status = 2


class NotFiniteInputError(InputError):
    """The data holds NaN or infinity."""


class StatedTypeError(InputError):
    """`dtype` or `offset` contradicts what a file says of itself."""


class BudgetError(InputError):
    """The budget is too small."""

    memory = least = 0
    """The bytes that were given, and those that the message asks for."""
    cause = ""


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
        return printable(self.args[0])


class TornError(StorageError):
    """A signal ended a wait in the middle of a tile. Unlike a StoppedError, this leaves the job as a kill would."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message, signal_number)
        self.errno, self.exit_status = None, 128 + signal_number

    def __str__(self) -> str:
        return printable(self.args[0])


class Abandoned(Exception):
    """Ends a worker because of a failure elsewhere, which is the one to report."""


class PacoWarning(UserWarning):
    """Something was guessed, dropped or found uneven, and the call went on."""
