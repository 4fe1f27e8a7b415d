// The time-bay diagram: where each crane has been and will be, across the three planned batches.

import { byId, html, show, svg } from "./dom.js";
import { craneName, hourAndMinute, shortened, timeOfDay } from "./format.js";
import { bayAt, labelledBays, positionAt } from "./plan.js";

const EDGE = { left: 46, right: 4, top: 26, bottom: 22 };
const INSET = 12;
const BATCHES = ["Running batch", "Next batch", "Third batch"];
const TICK_MINUTES = [1, 2, 5, 10, 20, 30, 60, 120, 360, 720, 1440];

export function drawDiagram({ plan: { layout, closures, calendar }, cranes }, now, zoomed) {
  const picture = byId("diagram");
  const [right, bottom] = [picture.clientWidth - EDGE.right, picture.clientHeight - EDGE.bottom];
  const period = layout.period_s * 1000;
  const span = zoomed ? period * 0.75 : period * BATCHES.length;
  const [start, end] = [now - span / 7, now + span];
  const ahead = calendar.filter(({ type }) => type === "bays.closed").map((entry) => ({ ...entry, since: entry.starts_at }));
  const seaside = layout.bays + 1;
  const frame = {
    ...{ start, end, now, right, bottom },
    x: (at) => round(EDGE.left + ((clamp(at, start, end) - start) / (end - start)) * (right - EDGE.left)),
    y: (bay) => round(bottom - INSET - (bay / seaside) * (bottom - EDGE.top - 2 * INSET)),
  };
  show(
    picture,
    svg("g", {}, batches(frame, period)),
    svg("g", {}, bayAxis(frame, layout), timeAxis(frame)),
    svg("g", {}, [...closures, ...ahead].map((closure) => closed(frame, closure)), cranes.map((crane) => limits(frame, crane))),
    cranes.map((crane) => svg("g", { class: crane.role }, track(frame, crane, zoomed))),
    nowLine(frame),
  );
  const key = ({ role, name }) => html("li", { class: role }, html("span", { class: "key-line" }), craneName(name));
  show(byId("crane-keys"), cranes.map(key));
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const round = (value) => Math.round(value * 10) / 10;

function batches({ x, now, bottom }, period) {
  const running = Math.floor(now / period);
  return BATCHES.map((name, index) => {
    const [from, to] = [x((running + index) * period), x((running + index + 1) * period)];
    const band = { x: from, y: EDGE.top, width: Math.max(to - from - 2, 0), height: bottom - EDGE.top };
    // The running batch is named at its end, or before now, wherever the now marker leaves room.
    const labelAt = index ? Math.max(from + 4, x(now) + 26) : to - x(now) > 120 ? to - 92 : x(now) - 114;
    return [
      svg("rect", { class: `batch batch-${index}`, rx: 4, ...band }),
      to - from > 70 && labelAt > 0 && svg("text", { class: "batch-name", x: labelAt, y: EDGE.top - 9 }, name),
    ];
  });
}

function bayAxis({ y, right }, layout) {
  const { transfer, staging, sections } = layout;
  const seaside = layout.bays + 1;
  const step = seaside > 120 ? 50 : seaside > 60 ? 20 : seaside > 15 ? 10 : 2;
  const across = (bay, kind) => svg("path", { class: kind, d: `M${EDGE.left} ${y(bay)}H${right}` });
  const label = (bay, words) => svg("text", { class: "axis end", x: EDGE.left - 7, y: y(bay) + 4 }, words);
  if (sections.length) {
    return sections.map(({ name, bays, at_bay }) => [
      [at_bay + 0.5, at_bay + bays + 0.5].map((bay) => across(bay, "grid")),
      label(at_bay + bays / 2, shortened(name, 6)),
    ]);
  }
  const ends = transfer === "side" ? [] : [{ bay: 0, own: "land 0" }, { bay: seaside, own: `sea ${seaside}` }];
  const inner = labelledBays(layout, step).filter(({ bay }) => !ends.length || seaside - bay > step / 2);
  return [
    [...ends, ...inner].map(({ bay, own }) => [across(bay, "grid"), label(bay, own)]),
    staging.map(({ bay }) => across(bay, "grid staging")),
  ];
}

/** Nobody may enter until the bays are opened, whatever end was foreseen. */
function closed({ x, y, right: edge, now }, { from_bay, to_bay, no_entry, since, ends_at }) {
  const [left, top] = [x(Date.parse(since)), y(to_bay + 0.5)];
  const right = Date.parse(ends_at) > now ? x(Date.parse(ends_at)) : edge;
  return (
    right > left &&
    svg(
      "g",
      { class: no_entry ? "closure no-entry" : "closure" },
      svg("rect", { x: left, y: top, width: round(right - left), height: round(y(from_bay - 0.5) - top) }),
      svg("text", { class: "end", x: right - 6, y: y((from_bay + to_bay) / 2) + 4 }, no_entry ? "no entry" : "closed"),
    )
  );
}

function limits({ x, y, now, right }, { role, range }) {
  return range && svg("path", { class: `range ${role}`, d: range.map((bay) => `M${x(now)} ${y(bay)}H${right}`).join("") });
}

function timeAxis({ x, start, end, right, bottom }) {
  const steps = TICK_MINUTES.map((minutes) => minutes * 60_000);
  const step = steps.find((each) => (each / (end - start)) * right > 70) ?? steps.at(-1);
  const labels = [];
  for (let at = Math.ceil(start / step) * step; x(at) < right - 16; at += step) {
    labels.push(svg("text", { class: "axis middle", x: x(at), y: bottom + 16 }, hourAndMinute(at)));
  }
  return labels;
}

function track(frame, crane, zoomed) {
  const { start, end, now } = frame;
  const { queue, done: over } = crane;
  const forecast = queue.findIndex((job) => job.status === "expected");
  const firmUntil = clamp((forecast < 0 ? queue.at(-1) : queue[forecast - 1])?.end ?? now, now, end);
  const jobs = [...over.map((job) => ({ ...job, status: "done" })), ...queue];
  return [
    line(frame, crane.path, clamp(crane.path[0]?.at ?? now, start, now), now, "past"),
    line(frame, crane.path, firmUntil, end, "forecast"),
    line(frame, crane.path, now, firmUntil, "firm"),
    jobs.filter((job) => job.end > start && job.pick < end).map((job) => handlings(frame, job, zoomed)),
    svg("circle", { class: "position", cx: frame.x(now), cy: frame.y(positionAt(crane, now)), r: 5 }),
  ];
}

function line({ x, y }, path, from, to, kind) {
  const at = (time) => ({ at: time, bay: bayAt(path, time) });
  const points = [at(from), ...path.filter((point) => point.at > from && point.at < to), at(to)];
  return svg("polyline", { class: `track ${kind}`, points: points.map((p) => `${x(p.at)},${y(p.bay)}`).join(" ") });
}

function handlings({ x, y, end }, job, zoomed) {
  const shape = { height: 8, rx: job.vehicle ? 1 : 4 };
  const mark = (from, to, bay) =>
    x(to) > x(from) && svg("rect", { x: x(from), y: y(bay) - 4, width: round(x(to) - x(from)), ...shape });
  const isNamed = zoomed && job.status !== "done" && job.end < end;
  return svg(
    "g",
    { class: `handling ${job.status}` },
    svg("title", {}, `${job.job_id}: ${[job.status, job.where].filter(Boolean).join(", ")}, pick at ${timeOfDay(job.pick)}`),
    mark(job.pick, job.lifted, job.origin_bay),
    mark(job.drop, job.end, job.destination_bay),
    isNamed && svg("text", { x: x(job.drop), y: y(job.destination_bay) - 7 }, shortened(job.job_id, 20)),
  );
}

function nowLine({ x, now, bottom }) {
  return svg(
    "g",
    { class: "now", transform: `translate(${x(now)} 0)` },
    svg("path", { d: `M0 ${EDGE.top - 6}V${bottom}` }),
    svg("rect", { x: -19, y: 4, width: 38, height: 18, rx: 9 }),
    svg("text", { class: "middle", y: 17 }, "now"),
  );
}
