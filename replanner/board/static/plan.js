// A block's plan with its times as numbers, so that it can be drawn between two answers of the server.

/** The classes that give the cranes their colours, whatever their names. */
export const ROLES = ["first", "second", "third", "fourth", "fifth", "sixth"];

export function readCranes({ plan, past, queues }, summary) {
  const point = ({ at, bay }) => ({ at: Date.parse(at), bay });
  const length = (seconds) => (seconds ?? plan.layout.handling_s) * 1000;
  const job = (fields) => {
    const [pick, drop] = [Date.parse(fields.pick_at), Date.parse(fields.drop_at)];
    return { ...fields, pick, drop, lifted: pick + length(fields.pick_s), end: drop + length(fields.drop_s) };
  };
  return plan.cranes.map(({ crane, state, stalled, from_bay, to_bay, path, jobs }, index) => {
    const before = past.find((each) => each.crane === crane) ?? { path: [], jobs: [] };
    const { jobs: views, cabin, awaits_report_from: awaited } = queues[index];
    // The server's queue is the plan's, less the jobs that the clock has ended.
    const over = jobs.length - views.length;
    const queue = views.map((view, place) => ({ ...job(jobs[over + place]), ...view }));
    return {
      ...{ name: crane, role: ROLES[index % ROLES.length], state, stalled, cabin, queue },
      isStuck: stalled || state === "immobile",
      range: (from_bay ?? to_bay) === null ? null : [from_bay ?? 0, to_bay ?? plan.layout.bays + 1],
      path: [...before.path, ...path].map(point),
      done: [...before.jobs, ...jobs.slice(0, over)].map(job),
      inHand: summary.cranes[index].job_id === null ? null : queue[0],
      stop: awaited && { at: Date.parse(awaited), bay: summary.cranes[index].bay },
    };
  });
}

export function bayAt(path, now) {
  const next = path.findIndex((point) => point.at > now);
  if (next <= 0) return path.at(next)?.bay ?? 0;
  const [from, to] = [path[next - 1], path[next]];
  return from.bay + ((to.bay - from.bay) * (now - from.at)) / (to.at - from.at);
}

/** A crane that owes a report is not drawn going on. */
export const positionAt = ({ path, stop }, now) => (stop && now >= stop.at ? stop.bay : bayAt(path, now));

/** The bays that get a label: in a lane with sections, by each section's own numbers. */
export function labelledBays({ bays, sections }, step) {
  const parts = sections.length ? sections : [{ bays, at_bay: 0 }];
  return parts.flatMap(({ bays: last, at_bay }) =>
    Array.from({ length: Math.floor(last / step) }, (_, index) => (index + 1) * step).map((own) => ({ own, bay: at_bay + own })),
  );
}
