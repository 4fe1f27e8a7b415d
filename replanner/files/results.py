"""The records of finished jobs, as a file."""

from collections.abc import Sequence
from pathlib import Path

from replanner.files.output import open_output, write_csv
from replanner.messages.results import JobResult


def write_results(path: Path, results: Sequence[JobResult]) -> None:
    """CSV if the name ends in .csv, and otherwise JSON Lines, as on the topic."""
    if path.suffix.lower() == ".csv":
        write_csv(path, list(JobResult.model_fields), (result.model_dump().values() for result in results))
    else:
        with open_output(path) as file:
            file.writelines(result.model_dump_json() + "\n" for result in results)
