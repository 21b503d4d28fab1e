"""The errors that gmd-gdp raises on purpose."""


class InputError(ValueError):
    """A file, name or value cannot be used. The message gives the place, the cause and the fix."""


class SolverError(RuntimeError):
    """A solver is missing, is not licensed for the model, or failed."""


def reason_of(error: BaseException) -> str:
    """One line for a table. Our own messages stand alone; anyone else's needs its type."""
    text = " ".join(str(error).split())
    if isinstance(error, InputError | SolverError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")
