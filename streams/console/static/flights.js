// A flight's plan, clearances and route in words: on its label, and beside the map.

import { pendingFor } from "./advice.js";
import { request } from "./api.js";
import { byId, clock, duration, element, fill, nameOf, row, words } from "./text.js";

const SHORT = { push_back: "PUSH", taxi: "TAXI", line_up: "LINE UP", cross: "CROSS", enter: "ENTER", take_off: "TAKE-OFF", land: "LAND" };
const URGED = { stop: "► STOP", go_around: "► GO AROUND" };
const GROUND_KINDS = ["push_back", "taxi"];

const joined = (parts, by = " ") => parts.filter(Boolean).join(by);
const typeAndWake = (flight) => joined([flight.aircraft_type, flight.wake], "/");
/** Waypoints are for the map. In a list they would bury the names. */
const brief = (route) => route.replace(/(?:\s*[-+]?\d+\.\d+\s*,\s*[-+]?\d+\.\d+)+/g, " •").trim();

export const inWords = ({ clearance, runway, route, holding_point, condition }) =>
  joined([words(clearance), runway, route && `via ${brief(route)}`, holding_point && `${clearance === "taxi" ? "to" : "at"} ${holding_point}`, condition]);

/** By track id: the plan, the clearance that matters most, and what a runway alert asks of it. */
export function labelsOfFlights(tower) {
  const options = (tower?.advice ?? []).flatMap((advice) => advice.options);
  return new Map((tower?.flights ?? []).map((flight) => {
    const held = flight.clearances.findLast(({ clearance }) => !GROUND_KINDS.includes(clearance)) ?? flight.clearances.at(-1);
    return [flight.track_id, [
      joined([typeAndWake(flight), flight.runway && `R${flight.runway}`, flight.stand && `S${flight.stand}`]),
      held && joined([SHORT[held.clearance], !GROUND_KINDS.includes(held.clearance) && held.runway, held.condition && "IF"]),
      URGED[options.find(({ track_id, action }) => track_id === flight.track_id && action in URGED)?.action],
    ]];
  }));
}

function heldRow(held) {
  const cancel = Object.assign(element("button", "", "Cancel"), { value: GROUND_KINDS.includes(held.clearance) ? "" : held.runway });
  const made = row(["dim fixed", clock(held.time)], ["good", inWords(held)], ["number", cancel]);
  if (held.operator) made.children[1].append(element("span", "dim", `, by ${held.operator}`));
  return made;
}

function routeRows(route, flight) {
  if (!route) return flight.limit ? [row(["dim fixed", "Limit"], flight.limit)] : [];
  if (route.state === "unreachable") return [row(["dim fixed", "Route"], ["caution", route.text])];
  const figures = `${Math.round(route.length_m).toLocaleString("en")}\u00a0m, ${duration(route.taxi_time_s)}`;
  const why = ["closure", "reopening", "deviation"].includes(route.reason) ? `, planned again after a ${route.reason}` : "";
  return [
    row(["dim fixed", route.state === "cleared" ? "Route" : "Proposed"], `${route.text} (${figures}${why})`),
    ...(flight.limit ? [row(["dim fixed", "Limit"], flight.limit)] : []),
    ...(route.hold_s >= 1 ? [row(["dim fixed", "Advice"], `wait ${duration(route.hold_s)} to meet no other traffic`)] : []),
  ];
}

let linked = null;
/** The link holds a key to that one view, and never the controller's token. A watcher's has none. */
async function linkToMobile(name, reviewedUs) {
  const link = byId("mobile-link");
  const address = `mobile.html?name=${encodeURIComponent(name)}`;
  if (reviewedUs) return Object.assign(link, { href: `${address}&time=${reviewedUs}`, rel: "opener" });
  if (linked === name) return;
  [linked, link.href] = [name, address];
  const { key } = (sessionStorage.getItem("token") && await request(`mobiles/${encodeURIComponent(name)}/key`, {}).catch(() => null)) || {};
  if (key && linked === name) link.href = `${address}#token=${key}`;
}

/** Gives what is shown of the selected track's flight, or null where the site has no flights. */
export function showFlight({ tower, time }, track, isReview) {
  byId("flight").hidden = !(tower && track);
  if (!(tower && track)) return null;
  const { track_id, address, callsign } = track;
  const flight = tower.flights.find((it) => it.track_id === track_id) ?? { track_id, address, callsign, clearances: [] };
  const route = tower.routes.find((it) => it.track_id === track_id);
  const plan = joined([
    typeAndWake(flight), (flight.departure || flight.destination) && `${flight.departure ?? "?"} to ${flight.destination ?? "?"}`,
    flight.runway && `runway ${flight.runway}`, flight.stand && `stand ${flight.stand}`,
  ], ", ");
  const given = [
    ...flight.clearances.map(heldRow),
    ...pendingFor(tower, flight).map((it) => row(["dim fixed", clock(it.time)], ["dim", `${inWords(it)}: sent`])),
  ];
  byId("flight-name").textContent = nameOf(flight);
  fill("flight-text", [
    element("table", "", row(["dim fixed", "Plan"], plan || ["dim", "none"]), ...routeRows(route, flight)),
    element("table", "", ...(given.length ? given : [row(["dim fixed", "It holds no clearance"])])),
  ]);
  linkToMobile(nameOf(flight), isReview && time);
  return { ...flight, route };
}
