// Times, in the viewer's zone, and other small pieces of wording.

const formatter = (options) => {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (time) => format.format(new Date(time));
};

export const timeOfDay = formatter({ timeStyle: "medium" });
export const hourAndMinute = formatter({ timeStyle: "short" });
export const dayAndTime = formatter({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
export const dayAndZone = formatter({ day: "numeric", month: "short", timeZoneName: "short" });

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.floor(whole / 60)} min`;
  return `${(whole / 3600).toFixed(1)} h`;
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const capital = (word) => word[0].toUpperCase() + word.slice(1);

/** What is wrong with a crane, or null. */
export function trouble({ state, stalled }) {
  if (stalled) return "✕ stalled";
  return state === "working" ? null : `${state === "silent" ? "▲" : "✕"} ${state}`;
}

const USUAL_NAMES = ["small", "large", "landside", "seaside"];

/** A name from the settings is shown as it was written. */
export const shortName = (name) => (USUAL_NAMES.includes(name) ? capital(name) : name);

export const craneName = (name) => (USUAL_NAMES.includes(name) ? `${capital(name)} crane` : `Crane ${name}`);

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
