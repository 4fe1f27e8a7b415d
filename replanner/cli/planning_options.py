"""The flags that the commands which plan without Kafka share."""

from pathlib import Path
from typing import Annotated

import typer

from replanner.files.dates import DateOrder
from replanner.planner.settings import Policy
from replanner.yard.block import Interference

EventsFile = Annotated[
    str, typer.Argument(metavar="LOG", help="Events, or a spreadsheet of moves; - is standard input.")
]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A file of settings for the blocks.")]
PolicyFlag = Annotated[Policy | None, typer.Option("--policy", help="How to plan.", show_default="live")]
InterferenceFlag = Annotated[
    Interference | None,
    typer.Option("--interference", help="What keeps the cranes apart.", show_default="crossover"),
]
TimeZoneFlag = Annotated[
    str | None, typer.Option("--time-zone", help="For times that name no zone, such as Europe/Berlin.")
]
DateOrderFlag = Annotated[
    DateOrder | None,
    typer.Option("--date-order", help="For a table's dates such as 02/03/2026, if no other date settles it."),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
