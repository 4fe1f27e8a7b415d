// The block from the side: the bays, the vehicles, what is closed, and the cranes where they are now.

import { byId, show, svg } from "./dom.js";
import { shortName, shortened, trouble } from "./format.js";
import { labelledBays, positionAt } from "./plan.js";

const GROUND = 118;
const MARGIN = { ends: 92, side: 30 };
const CROSSOVER = [{ top: 64, reach: 19, labelY: 55 }, { top: 22, reach: 30, labelY: 13 }];
const LETTER_WIDTH = 7.4;
const BOX = { width: 22, height: 11 };
const LANE = GROUND + 44;
const RANGE_PITCH = 7;
const DOING = { "not begun": "no start reported", "running over": "running over" };
const TRUCK_WIDTH = 29;
const TRUCK = "M-20 -17h26v17h-26z M8 -11h7l5 6v5h-12z";

export function drawYard({ plan, cranes }, now) {
  const { layout } = plan;
  const picture = byId("yard");
  const [width, margin, seaside] = [picture.clientWidth, Math.min(MARGIN[layout.transfer], picture.clientWidth / 5), layout.bays + 1];
  const pitch = (width - 2 * margin) / seaside;
  const x = (bay) => margin + bay * pitch;
  const onOneRail = layout.interference === "twin" || cranes.length !== 2;
  const shapes = onOneRail ? sharingARail(cranes.length, layout.clearance_bays * pitch) : CROSSOVER;
  const firm = cranes.flatMap((crane) =>
    crane.queue
      .filter((job, place) => (job.vehicle ? job.status !== "expected" : place === 0))
      .map((job) => ({ ...job, role: crane.role, isInHand: job === crane.inHand })),
  );
  const places = firm.filter((job) => job.waits || isAtItsVehicle(job, now)).map(vehicleBay);
  const vehiclesAt = (bay) => places.filter((place) => place === bay).length;
  const isSideLoaded = layout.transfer === "side";
  const bottom = isSideLoaded ? LANE + (layout.sections.length ? 28 : 8) : GROUND + (layout.staging.length ? 40 : 26);
  const ranged = cranes.filter((crane) => crane.range);
  picture.setAttribute("height", bottom + ranged.length * RANGE_PITCH + 2);
  const vehicles = isSideLoaded
    ? huddles(places.map(x)).map(({ at, size }) => besideBay(at, size))
    : [
        transferPoint("Landside", margin / 2 - 12, vehiclesAt(0)),
        transferPoint("Seaside", width - margin / 2 + 12, vehiclesAt(seaside)),
      ];
  const stretch = Math.max(Math.floor(width / (cranes.length || 1) / LETTER_WIDTH), 24);
  show(
    picture,
    svg("g", {}, plan.closures.map((closure) => closed(closure, x))),
    svg("g", {}, bays(layout, x, pitch), layout.staging.map((each) => slots(each, plan.staged, x))),
    svg("g", {}, layout.sections.map((each) => section(each, x))),
    svg("g", {}, vehicles, ranged.map((crane, row) => range(crane, x, bottom + (row + 1) * RANGE_PITCH))),
    svg("g", {}, firm.map((job) => target(job, x, now, seaside))),
    cranes.map((crane, index) => gantry(crane, { ...shapes[index], stretch }, x, now, width)).reverse(),
  );
}

const vehicleBay = (job) => (job.kind === "delivery" ? job.origin_bay : job.destination_bay);

/** Its wait is over, and it has yet to leave. */
const isAtItsVehicle = (job, now) => job.vehicle && job.status === "frozen" && (job.kind === "pickup" || now < job.lifted);

/** They are alike, and narrow enough never to touch. Neighbours' labels keep to different heights. */
function sharingARail(count, clearance) {
  const levels = count > 2 ? [41, 26, 11] : [32, 16];
  const shape = { top: levels[0] + 10, reach: Math.min(Math.max(clearance / 2 - 5, 6), 19) };
  return Array.from({ length: count }, (_, index) => ({ ...shape, labelY: levels[index % levels.length] }));
}

function bays(layout, x, pitch) {
  const { transfer, staging, sections } = layout;
  const seaside = layout.bays + 1;
  const ends = transfer === "side" ? [] : [0, seaside];
  const stack = (sections.length ? sections : [{ bays: layout.bays, at_bay: 0 }]).flatMap(({ bays: last, at_bay }) =>
    Array.from({ length: last }, (_, index) => at_bay + index + 1),
  );
  const cell = (bay, kind) =>
    svg("rect", { class: kind, x: x(bay) - pitch * 0.44, y: GROUND, width: pitch * 0.88, height: 7, rx: 2 });
  const label = (bay, own) => svg("text", { class: "axis middle", x: x(bay), y: GROUND + 22 }, own);
  const step = [5, 10, 20, 50].find((each) => each * pitch > 36) ?? 100;
  return [
    stack.map((bay) => cell(bay, staging.some((each) => each.bay === bay) ? "bay staging" : "bay")),
    ends.map((bay) => [cell(bay, "bay transfer"), label(bay, bay)]),
    labelledBays(layout, step).map(({ bay, own }) => (!ends.length || x(seaside) - x(bay) > 24) && label(bay, own)),
  ];
}

function section({ name, bays: last, at_bay }, x) {
  const [left, right] = [x(at_bay + 0.5), x(at_bay + last + 0.5)];
  const fitting = shortened(name, Math.max(Math.floor((right - left) / LETTER_WIDTH), 2));
  return svg(
    "g",
    { class: "section" },
    svg("title", {}, name),
    svg("path", { d: `M${left + 1} ${LANE + 6}v4H${right - 1}v-4` }),
    svg("text", { class: "middle", x: (left + right) / 2, y: LANE + 24 }, fitting),
  );
}

function slots({ bay, slots: all }, staged, x) {
  const taken = staged.filter((box) => box.bay === bay).length;
  return svg("text", { class: "slots middle", x: x(bay), y: GROUND + 36 }, `${taken} of ${all} staged`);
}

function closed({ from_bay, to_bay, no_entry, clear }, x) {
  const [left, right, top] = [x(from_bay - 0.5), x(to_bay + 0.5), GROUND - 46];
  const line = (words, y) => svg("text", { class: "middle", x: (left + right) / 2, y }, words);
  return svg(
    "g",
    { class: no_entry ? "closure no-entry" : "closure" },
    svg("rect", { x: left, y: top, width: right - left, height: GROUND + 9 - top, rx: 3 }),
    line(no_entry ? "no entry" : "closed", top + 14),
    !clear && line("not clear", top + 28),
  );
}

function range({ name, role, range: [from, to] }, x, y) {
  const bracket = `M${x(from)} ${y - 5}V${y}H${x(to)}V${y - 5}`;
  return svg("path", { class: `range ${role}`, d: bracket }, svg("title", {}, `${name} keeps to these bays`));
}

const truck = () => [svg("path", { d: TRUCK }), [-13, 0, 14].map((cx) => svg("circle", { cx, cy: 3, r: 3.5 }))];

/** In a long lane, the vehicles of neighbouring bays would be drawn over each other. */
function huddles(places) {
  const groups = [];
  for (const at of places.sort((a, b) => a - b)) {
    if (at - groups.at(-1)?.at < TRUCK_WIDTH) groups.at(-1).size += 1;
    else groups.push({ at, size: 1 });
  }
  return groups;
}

const besideBay = (x, vehicles) =>
  svg(
    "g",
    { class: "vehicle", transform: `translate(${x} ${LANE})` },
    svg("g", { transform: "scale(0.7)" }, truck()),
    vehicles > 1 && svg("text", { class: "count", x: -5, y: -2 }, vehicles),
  );

function transferPoint(name, x, vehicles) {
  return svg(
    "g",
    { class: vehicles ? "vehicle" : "vehicle absent", transform: `translate(${x} ${GROUND})` },
    truck(),
    svg("text", { class: "middle", y: -25 }, `${vehicles} here`),
    svg("text", { class: "axis middle", y: 22 }, name),
  );
}

/** A container still to be picked from the stack, or the outline of where one will go. */
function target(job, x, now, seaside) {
  const inStack = (bay) => bay > 0 && bay < seaside;
  const box = (bay, kind) =>
    inStack(bay) && container(x(bay), GROUND - BOX.height - 1, `${job.role} ${kind}`);
  return [
    job.direction !== "in" && (!job.isInHand || now < (job.pick + job.lifted) / 2) && box(job.origin_bay, "stacked"),
    (job.direction !== "out" || job.set_down) && box(job.destination_bay, "slot"),
  ];
}

const container = (x, y, kind) =>
  svg("rect", { class: `container ${kind}`, x: x - BOX.width / 2, y, rx: 1.5, ...BOX });

function gantry(crane, { top, reach, labelY, stretch }, x, now, width) {
  const job = crane.inHand;
  const { lowered, loaded } = crane.isStuck ? { lowered: 0, loaded: !!job } : hoist(job, now);
  const hook = top + 12 + lowered * (GROUND - BOX.height - top - 13);
  const at = x(positionAt(crane, now));
  const doing = job?.set_down ? `sets down in ${job.set_down}` : DOING[crane.queue[0]?.progress] ?? (job?.status === "approaching" && "fetched ahead");
  const words = [shortName(crane.name), job && shortened(job.job_id, Math.min(stretch, 40)), trouble(crane) ?? doing];
  const label = words.filter(Boolean).join(" · ");
  const half = (label.length * LETTER_WIDTH) / 2;
  const labelAt = Math.max(Math.min(at, width - half), half) - at;
  return svg(
    "g",
    { class: `gantry ${crane.role}${crane.isStuck ? " troubled" : ""}`, transform: `translate(${at.toFixed(1)} 0)` },
    svg("path", { class: "frame", d: `M${-reach} ${GROUND - 2}V${top}H${reach}V${GROUND - 2}` }),
    svg("rect", { x: -reach - 4, y: top - 3, width: 2 * reach + 8, height: 7, rx: 2 }),
    [-reach, reach].map((leg) => svg("rect", { x: leg - 5, y: GROUND - 5, width: 10, height: 5, rx: 2 })),
    svg("path", { class: "ropes", d: `M-5 ${top}V${hook}M5 ${top}V${hook}M-11 ${hook}h22` }),
    svg("text", { class: "middle", x: labelAt.toFixed(1), y: labelY }, label),
    loaded && container(0, hook + 1, "held"),
  );
}

/** The plan says nothing of the hoist: it is drawn going down and up once in each handling. */
function hoist(job, now) {
  if (!job || job.progress === "running over") return { lowered: 0, loaded: Boolean(job) };
  const isDrop = now >= job.drop && job.status !== "approaching";
  const [from, to] = isDrop ? [job.drop, job.end] : [job.pick, job.lifted];
  const share = now < to ? (now - from) / (to - from) : 1;
  return { lowered: Math.min(1, 1.2 * Math.sin(Math.PI * share)), loaded: isDrop ? share < 0.5 : share >= 0.5 };
}
