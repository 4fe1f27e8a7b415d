"""What staging gains and what it costs, against both rules and against the planner without it."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace

from benchmarks.batches.report import print_table
from benchmarks.days.shifts import (
    changes_asked,
    mean,
    named_sites,
    on_seeds,
    runner,
    share,
    total,
    with_error,
)
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.sites import SITES, Site

STAGING = [name for name, site in SITES.items() if site.block.staging]
_ROWS = 8
"""Assumed. A staging slot takes the place of a whole stack, and a bay has one stack in each row."""


def staging(options: Namespace) -> None:
    _gain_and_price(options, named_sites(options, STAGING), with_mean=True)
    if options.params:
        _changed(options, changes_asked(options))


def staging_stress(options: Namespace) -> None:
    sites = {}
    for name, site in named_sites(options, ("crossover-staging", "twin-staging")).items():
        hours = options.hours
        sites |= {
            f"{name}, a flood of 60 trucks": site.but(flood=60),
            f"{name}, double load for {hours / 2:g} h": site.busier(2).but(hours=hours / 2),
            f"{name}, {3 * hours:g} h": site.but(hours=3 * hours),
            f"{name}, 1.5 times the load for {2 * hours:g} h": site.busier(1.5).but(hours=2 * hours),
        }
    _gain_and_price(options, sites, with_mean=False)


def _changed(options: Namespace, changes: Mapping[str, Mapping[str, object]]) -> None:
    sites, run = named_sites(options, STAGING).values(), runner(options)
    usual, rows = run(LiveParams(), sites), []
    for name, change in changes.items():
        other = run(replace(LiveParams(), **change), sites)
        rise = with_error(share(other, usual) - 1, "+.1%")
        rows.append([name, rise, f"{mean(other).handlings_a_job:.2f} / {mean(usual).handlings_a_job:.2f}"])
    header = ["Change", "Rise in the delay", "Handlings a job, with it / as usual"]
    print_table(f"Other parameters at the sites with staging, {on_seeds(options)}", header, rows)


def _gain_and_price(options: Namespace, sites: Mapping[str, Site], with_mean: bool) -> None:
    run, staged = runner(options), list(sites.values())
    plain = [site.but(staging=()) for site in staged]
    planner = run(LiveParams(), staged)
    rivals = run("nearest", plain), run("stager", staged), run(LiveParams(), plain)
    groups = {name: [index] for index, name in enumerate(sites)}
    if with_mean and len(sites) > 1:
        groups["Mean of the sites"] = list(range(len(sites)))

    def all_four(rows: list[int], figure: str, form: str, over=mean) -> str:
        return " / ".join(f"{getattr(over(runs[rows]), figure):{form}}" for runs in (planner, *rivals))

    who = f"The planner / nearest / stager / the planner without staging, {on_seeds(options)}"
    print_table(
        f"The gain. {who}",
        [
            "Site",
            "Delay (s)",
            "Share of nearest's",
            "Of stager's",
            "Of no staging's",
            "Longest wait (s)",
            "Unserved",
        ],
        [
            [
                name,
                all_four(rows, "delay_s", ".0f"),
                *(with_error(share(planner[rows], rival[rows])) for rival in rivals),
                all_four(rows, "longest_s", ".0f"),
                all_four(rows, "unserved", ".0f", total),
            ]
            for name, rows in groups.items()
        ],
    )
    print_table(
        f"The price. {who}",
        [
            "Site",
            "Handlings a job",
            "Bays a job",
            "Jobs left at the shift's end",
            "Boxes never cleared",
            f"Storage, at {_ROWS} rows",
        ],
        [
            [
                name,
                all_four(rows, "handlings_a_job", ".2f"),
                all_four(rows, "bays_a_job", ".1f"),
                all_four(rows, "jobs_left", ".1f"),
                all_four(rows, "left_staged", ".0f", total),
                f"{max(_storage_share(staged[row]) for row in rows):.1%}",
            ]
            for name, rows in groups.items()
        ],
    )


def _storage_share(site: Site) -> float:
    return sum(each.slots for each in site.block.staging) / (site.block.bays * _ROWS)
