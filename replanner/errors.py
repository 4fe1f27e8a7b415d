"""The errors that callers are meant to catch."""

from pydantic import ValidationError


class InputError(ValueError):
    """A mistake in what the user gave us. Its text names the place and the cause."""


class ServiceError(RuntimeError):
    """The worker cannot go on safely. Nothing is lost: a new one resumes where it stopped."""


def explain(error: ValidationError, skip: int = 0) -> str:
    """One line naming each wrong field, leaving out the first `skip` parts of its path."""
    problems = []
    for problem in error.errors(include_url=False, include_input=False)[:5]:
        field = ".".join(str(part) for part in problem["loc"][skip:])
        message = problem["msg"].removeprefix("Value error, ")
        problems.append(f"{field}: {message}" if field else message)
    return "; ".join(problems)
