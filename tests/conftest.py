"""How the tests are shared among pytest-xdist's processes, and Hypothesis's settings."""

import logging

import pytest
from hypothesis import Phase, settings

from replanner.solver.warm import compile_all

# Shrinking a stream of events takes minutes, so it is left to `--hypothesis-profile=default`.
settings.register_profile("quick", derandomize=True, deadline=None, phases=[Phase.explicit, Phase.generate])
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def log_levels():
    """A command run in this process sets the log levels, which would hide the next test's warnings."""
    levels = {logger: logger.level for logger in (logging.getLogger(), logging.getLogger("replanner"))}
    yield
    for logger, level in levels.items():
        logger.setLevel(level)
    logging.captureWarnings(False)


def pytest_xdist_setupnodes() -> None:
    compile_all()  # Otherwise each process would compile the solver.


def pytest_itemcollected(item: pytest.Item) -> None:
    """A file's tests share workers and results, so they stay in one process unless they are marked."""
    if not item.get_closest_marker("spread"):
        item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """The longest go first, so that none runs alone at the end. The service's tests mostly wait."""
    longest = "test_three_nodes", "test_faults", "test_image"
    items.sort(key=lambda item: (item.path.stem not in longest, item.path.parent.name != "service"))
