"""Say so when the solver has to be compiled, which would otherwise look like a hang."""

import sys

from numba.core import event

from replanner.solver.warm import freeze_gc, warm_up_for
from replanner.yard.block import Block


class _Note(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            print("Compiling the solver. This happens once, and can take a minute.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


def load_solver(solver: str = "ga", block: Block | None = None) -> None:
    with event.install_listener("numba:compile", _Note()):
        warm_up_for(solver, block or Block())
    freeze_gc()
