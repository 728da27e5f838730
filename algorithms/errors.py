"""The errors whose text is meant for the user."""


class StandwatchError(Exception):
    """A problem the user can mend. The message names the cause and the remedy."""


class Cancelled(StandwatchError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("Cancelled: nothing was written and earlier files are as they were. Run it again to finish.")
