// The options for a conflict, best first. The controller decides.

import { element } from "./text.js";

const isFor = (clearance, { track_id, address, callsign }) =>
  (clearance.track_id ? clearance.track_id === track_id : (address && clearance.address === address) || (callsign && clearance.callsign === callsign));
/** The clearances that were given to a mobile too lately to be in force. */
export const pendingFor = (tower, mobile) => tower.pending.filter((clearance) => isFor(clearance, mobile));

function optionLine(tower, advice, option, rank) {
  const isRanked = option.delay_s !== null && advice.options.length > 1;
  const made = element("div", `option${option.delay_s === null ? " urgent" : ""}`, element("span", "", `${isRanked ? `${rank + 1}. ` : ""}${option.text}`));
  if (option.delay_s !== null && advice.kind !== "continue") made.append(element("span", "dim", `+${Math.round(Math.max(0, option.delay_s))} s`));
  if (option.clearances.length) {
    // Until it is in force the options are those of before, and a second one would undo the first.
    const isSent = advice.options.some((it) => (option.delay_s !== null || it === option) && it.clearances.some((mobile) => pendingFor(tower, mobile).length));
    const [label, title] = option.delay_s === null ? ["Cancel clearance", "Withdraw what it holds"] : ["Follow", "Give its clearances"];
    made.append(Object.assign(element("button", "", label), { disabled: isSent, title }));
  }
  Object.assign(made.dataset, { advice: advice.advice_id, text: option.text });
  return made;
}

export function optionLines(tower, advice) {
  if (!advice) return [];
  const lines = advice.options.map((option, rank) => optionLine(tower, advice, option, rank));
  // Under the pointer the ranks may change, but no button may take another's place.
  const before = [...document.querySelectorAll("#alarms .card:hover .option")].map(({ dataset }) => dataset.text);
  const place = ({ dataset }) => (before.includes(dataset.text) ? before.indexOf(dataset.text) : before.length);
  lines.sort((a, b) => place(a) - place(b));
  return lines.length ? lines : [element("div", "option", "No option is known that is free of conflict")];
}

/** A mobile that was held may go on. That is no alarm. */
export const releaseCards = (tower) => (tower?.advice ?? []).filter(({ kind }) => kind === "continue").map((advice) =>
  element("div", "card release", element("div", "", element("b", "", advice.text)), ...optionLines(tower, advice)));

/** The option that an element of the page belongs to. */
export function adviceAt(tower, part) {
  const { advice, text } = part?.closest(".option")?.dataset ?? {};
  return tower?.advice.find(({ advice_id }) => advice_id === advice)?.options.find((option) => option.text === text) ?? null;
}
