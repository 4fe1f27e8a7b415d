// A block's plan with its times as numbers, so that it can be followed between two answers of the server.

/** The classes that give the cranes their colours, whatever their names. */
export const ROLES = ["first", "second", "third", "fourth", "fifth", "sixth"];

export function readCranes({ plan, past }) {
  const point = ({ at, bay }) => ({ at: Date.parse(at), bay });
  const length = (seconds) => (seconds ?? plan.layout.handling_s) * 1000;
  const job = (fields) => {
    const [pick, drop] = [Date.parse(fields.pick_at), Date.parse(fields.drop_at)];
    const [lifted, end] = [pick + length(fields.pick_s), drop + length(fields.drop_s)];
    // `J7@3` is the leg that takes job J7's box to staging bay 3.
    const owner = plan.layout.staging.length ? fields.job_id.replace(/@\d+$/, "") : fields.job_id;
    return {
      ...{ ...fields, pick, lifted, drop, end },
      isLeg: owner !== fields.job_id,
      setsDown: fields.set_down_bay !== null,
      isLate: plan.late.includes(fields.job_id),
      isOnHold: plan.on_hold.includes(owner),
      pin: plan.pinned.find((pin) => pin.job_id === owner),
    };
  };
  return plan.cranes.map(({ crane, state, stalled, from_bay, to_bay, path, jobs }, index) => {
    const before = past[index];
    return {
      name: crane,
      role: ROLES[index % ROLES.length],
      state,
      stalled,
      isStuck: stalled || state === "immobile",
      range: (from_bay ?? to_bay) === null ? null : [from_bay ?? 0, to_bay ?? plan.layout.bays + 1],
      path: [...before.path, ...path].map(point),
      jobs: jobs.map(job),
      done: before.jobs.map(job),
    };
  });
}

export function bayAt(path, now) {
  const next = path.findIndex((point) => point.at > now);
  if (next <= 0) return path.at(next)?.bay ?? 0;
  const [from, to] = [path[next - 1], path[next]];
  return from.bay + ((to.bay - from.bay) * (now - from.at)) / (to.at - from.at);
}

export const vehicleIsHere = (job) => job.vehicle && (job.status === "ready" || job.status === "frozen");

/** The bay in which a job's vehicle stands, and when that vehicle can leave. */
export function vehiclePlace(job, layout) {
  const atPick = job.direction ? job.direction === "in" : [0, layout.bays + 1].includes(job.origin_bay);
  return atPick ? { bay: job.origin_bay, until: job.lifted } : { bay: job.destination_bay, until: Infinity };
}

/** Time alone ends no job that lacks its vehicle, and none on a crane that is stuck or silent. */
const isOver = (crane, job, now) =>
  job.end <= now && !["expected", "approaching"].includes(job.status) && !["immobile", "silent"].includes(crane.state);

/** The jobs that are not over. A waiting vehicle's freezes as its pick comes near, without a new revision. */
export function queueAt(crane, layout, now) {
  let atHead = true;
  return crane.jobs
    .filter((job) => !isOver(crane, job, now))
    .map((job) => {
      const freezes = atHead && vehicleIsHere(job) && job.pick <= now + layout.freeze_s * 1000;
      atHead &&= freezes || job.status === "frozen" || isBegun(job, now);
      return freezes ? { ...job, status: "frozen" } : job;
    });
}

const isBegun = (job, now) => job.status !== "expected" && job.pick <= now;

export function jobInHand(crane, now) {
  const job = crane.jobs.find((each) => !isOver(crane, each, now));
  return job && isBegun(job, now) ? job : null;
}
