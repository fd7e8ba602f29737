// Gives the selected target a clearance. It is checked while it is written, and again as it is sent.

import { request } from "./api.js";
import { inWords } from "./flights.js";
import { byId, element, fill, nameOf, put, words } from "./text.js";

/** The fields that each kind has. */
const KINDS = {
  push_back: ["route"], taxi: ["route"], cross: ["runway", "holding_point", "condition"], enter: ["runway", "holding_point", "condition"],
  line_up: ["runway", "holding_point", "condition"], take_off: ["runway", "holding_point"], land: ["runway", "condition"], cancel: ["runway"],
};
const FIELDS = ["runway", "route", "holding_point", "condition"];
const TYPING_MS = 250;

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const field = (name) => byId("clearance").elements[name];

export class ClearanceForm {
  kind = null;
  isPicking = false;
  /** The server's answer about what the form now says: its cautions, and its path. Null while there is none. */
  trial = null;
  #flight = null;
  #points = [];
  #asked = 0;
  #isAsking = false;
  #isSending = false;
  #failure = null;
  #seen = [];
  #timer;

  constructor({ onChange, onRefusal }) {
    Object.assign(this, { onChange, onRefusal });
    fill("kinds", Object.keys(KINDS).map((kind) => Object.assign(element("button", "", capital(words(kind))), { value: kind })));
    byId("kinds").onclick = ({ target }) => target.value && this.#open(target.value === this.kind ? null : target.value);
    byId("flight-text").onclick = ({ target }) => target.matches("button") && this.#open("cancel", target.value);
    byId("clearance").oninput = ({ target }) => (target.name ? this.#edited(TYPING_MS) : this.#accept(target.checked));
    byId("clearance").addEventListener("keydown", ({ key }) => key === "Escape" && this.#open(null));
    byId("clearance").onsubmit = (event) => [event.preventDefault(), this.#give()];
    byId("drop").onclick = () => this.#open(null);
    byId("pick").onclick = () => this.#setPicking(!this.isPicking);
  }

  /** With each new picture. What was written for one target is never kept for another. */
  show(site, flight) {
    const isOther = flight?.track_id !== this.#flight?.track_id;
    [this.site, this.#flight] = [site, flight];
    if (isOther) this.#open(null);
    else if (this.kind && !this.#isAsking) this.#check();
  }

  #open(kind, runway = kind === "cancel" ? "" : this.#likelyRunway()) {
    this.kind = kind;
    byId("clearance").hidden = !kind;
    for (const button of byId("kinds").children) button.ariaPressed = String(button.value === kind);
    this.#setPicking(false);
    if (kind) {
      const names = this.site.chart.runways.flatMap(({ designators }) => designators);
      const more = runway && !names.includes(runway) ? [runway] : [];
      field("runway").replaceChildren(new Option(kind === "cancel" ? "all its clearances" : "choose", ""), ...[...more, ...names].map((name) => new Option(name)));
      const values = { runway, route: kind === "taxi" ? this.#flight.route?.route : "" };
      for (const name of FIELDS) {
        field(name).value = values[name] ?? "";
        field(name).parentNode.hidden = !KINDS[kind].includes(name);
      }
    }
    this.#edited(0);
    if (kind) byId("clearance").scrollIntoView({ block: "nearest" });
  }

  #likelyRunway() {
    const { runways } = this.site?.chart ?? {};
    return this.#flight?.phase_runway ?? this.#flight?.runway ?? (runways?.length === 1 ? runways[0].name : "");
  }

  #setPicking(isPicking) {
    [this.isPicking, this.#points] = [isPicking, []];
    byId("pick").ariaPressed = String(isPicking);
  }

  /** The route becomes the points picked so far. Without a destination from its plan, the last is the limit. */
  async pick(x, y) {
    const points = this.#points;
    points.push(request(`waypoint?x_m=${x}&y_m=${-y}`).then(({ text }) => text, (error) => this.onRefusal(error)));
    const texts = await Promise.all(points);
    if (points !== this.#points) return;
    field("route").value = [...texts, this.kind === "taxi" && this.#flight.route?.destination].filter(Boolean).join(" ");
    this.#edited(0);
  }

  get #said() {
    const { track_id, address, callsign } = this.#flight;
    const values = KINDS[this.kind].map((name) => [name, field(name).value.trim() || null]);
    return { clearance: this.kind, track_id, address, callsign, ...Object.fromEntries(values) };
  }

  #edited(waitMs) {
    [this.trial, this.#failure, this.#seen, this.#isAsking] = [null, null, [], Boolean(this.kind)];
    this.#asked += 1;
    clearTimeout(this.#timer);
    if (this.kind) this.#timer = setTimeout(() => this.#check(), waitMs);
    this.#showTrial();
  }

  async #check() {
    const asked = ++this.#asked;
    this.#isAsking = true;
    const [trial, failure] = await request("clearances/check", this.#said).then((trial) => [trial, null], (error) => [null, error]);
    if (asked !== this.#asked) return;
    if (failure?.status === 401 && !this.#failure) this.onRefusal(failure);
    [this.trial, this.#failure, this.#isAsking] = [trial, failure, false];
    this.#showTrial();
  }

  /** The tick stands for the cautions that were shown when it was made, and for no later one. */
  #accept(isTicked) {
    this.#seen = isTicked ? (this.trial?.cautions ?? []).map(({ id }) => id) : [];
    this.#showTrial();
  }

  #showTrial() {
    this.onChange();
    if (!this.kind) return;
    const cautions = this.trial?.cautions ?? [];
    const isRefused = cautions.some(({ kind }) => kind === "clearance_refused");
    const isAccepted = cautions.every(({ id }) => this.#seen.includes(id));
    const lines = cautions.map(({ kind, text }) =>
      (kind === "clearance_conflict" ? element("div", "conflict", element("b", "bad", "CONFLICT if given: "), text) : element("div", "caution", text)));
    const limit = this.trial?.limit ? `. Limit: ${this.trial.limit}` : "";
    const fine = this.#failure ? ["bad", `Not checked: ${this.#failure.message}`] : this.trial ? ["good", `No conflict with another clearance${limit}`] : ["dim", "Checking…"];
    fill("cautions", lines.length ? lines : [element("div", ...fine)]);
    byId("override").hidden = !cautions.length || isRefused;
    byId("despite").checked = cautions.length > 0 && isAccepted;
    put(byId("give"), "textContent", `${nameOf(this.#flight)}: ${inWords(this.#said)}`);
    Object.assign(byId("give"), { disabled: !this.trial || isRefused || !isAccepted || this.#isSending, className: cautions.length && !isRefused ? "despite" : "" });
  }

  async #give() {
    if (byId("give").disabled) return;
    const trackId = this.#flight.track_id;
    this.#isSending = true;
    this.#showTrial();
    try {
      await request("clearances", { ...this.#said, despite: this.#seen });
      if (this.#flight?.track_id === trackId) this.#open(null);
    } catch (error) {
      this.onRefusal(error);
      if (this.kind) this.#edited(0);
    }
    this.#isSending = false;
    this.#showTrial();
  }
}
