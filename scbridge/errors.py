"""The errors and the warning that scbridge raises."""


class ScbridgeError(Exception):
    """The base of every error that scbridge raises on purpose."""


class StudyError(ScbridgeError, ValueError):
    """The data or the study is malformed, or too small for the method."""


class OptionError(ScbridgeError, ValueError):
    """An argument, a fitter's name or one of its options makes no sense."""


class PluginError(ScbridgeError):
    """A plugin's fitter cannot be used."""


class RSetupError(ScbridgeError):
    """R, rpy2 or an R package is missing, or they do not fit together."""


class FitError(ScbridgeError):
    """A fit that the caller cannot do without has failed."""


class ScbridgeWarning(UserWarning):
    """Something that a reader of the result should know. It is also kept in the result."""
