"""The records of finished jobs, as a file."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from replanner.files.output import open_output, write_csv
from replanner.messages.results import JobResult


def write_results(path: Path, results: Sequence[JobResult]) -> None:
    """CSV if the name ends in .csv, and otherwise JSON Lines, as on the topic."""
    if path.suffix.lower() == ".csv":
        write_csv(path, list(JobResult.model_fields), map(_cells, results))
    else:
        with open_output(path) as file:
            file.writelines(result.model_dump_json() + "\n" for result in results)


def _cells(result: JobResult) -> Iterable[object]:
    labels = json.dumps(result.labels, ensure_ascii=False) if result.labels else None
    return (result.model_dump() | {"labels": labels}).values()
