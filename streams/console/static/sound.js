// A mobile's alarm. A browser allows sound only after a touch, so the page says whether it is on.

/** Each is a list of pitches in hertz, how long each lasts, and how often the whole is repeated. */
const TONES = {
  alarm: { hertz: [960, 720, 960, 720], eachS: 0.18, everyS: 1 },
  information: { hertz: [660, 880], eachS: 0.2, everyS: Infinity },
  stale: { hertz: [330, 220], eachS: 0.35, everyS: 10 },
};

export class Sound {
  #context = null;
  /** When each cause that stands was last sounded, in seconds; Infinity once it is silenced. */
  #soundedS = new Map();

  get isOn() {
    return this.#context?.state === "running";
  }

  get canSilence() {
    return this.isOn && [...this.#soundedS].some(([key, atS]) => atS !== Infinity && !key.startsWith("information"));
  }

  async toggle() {
    if (this.isOn) return this.#context.suspend();
    await (this.#context ??= new AudioContext()).resume();
    this.#play({ hertz: [880], eachS: 0.12 }); // so that the volume can be judged
  }

  /** Those that stand now. A new one, or one that grows graver, sounds again. */
  silence() {
    for (const key of this.#soundedS.keys()) this.#soundedS.set(key, Infinity);
  }

  /** `causes` are each a tone and an id, the gravest first. */
  sound(causes) {
    const [nowS, before] = [performance.now() / 1000, this.#soundedS];
    const keyed = causes.map(([tone, id]) => [`${tone} ${id}`, TONES[tone]]);
    this.#soundedS = new Map(keyed.map(([key]) => [key, before.get(key) ?? -Infinity]));
    const due = keyed.filter(([key, { everyS }]) => nowS - this.#soundedS.get(key) >= everyS);
    if (!this.isOn || !due.length) return;
    for (const [key] of due) this.#soundedS.set(key, nowS);
    this.#play(due[0][1]);
    navigator.vibrate?.(300);
  }

  #play({ hertz, eachS }) {
    const [context, startS] = [this.#context, this.#context.currentTime];
    const oscillator = new OscillatorNode(context, { type: "square", frequency: hertz[0] });
    hertz.forEach((pitch, at) => oscillator.frequency.setValueAtTime(pitch, startS + at * eachS));
    oscillator.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
    oscillator.start(startS);
    oscillator.stop(startS + hertz.length * eachS);
  }
}
