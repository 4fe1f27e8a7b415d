#!/bin/sh
# A day of simulated trucks for three blocks, sent in real time to REPLANNER_BROKER.
set -eu

# The log begins with two hours of bookings and ETAs. Dating them at the start brings trucks at once.
start=2026-03-02T06:00:00Z
replanner simulate --blocks 3 --hours 24 --start "$start" --seed "$(date +%s)" |
    sed -E "s/\"time\":\"2026-03-02T0[0-5]:[^\"]*\"/\"time\":\"$start\"/" |
    replanner send - --live
