"""The way in which a proof ends when one of its hypotheses fails."""


class NoBoundError(Exception):
    """The message completes the sentence "there is no bound, as ..."."""
