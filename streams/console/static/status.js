// Whether the picture can be believed. This runs on the page's own clock, so it needs no server.

import { byId, duration, put } from "./text.js";

const FROZEN_S = 2.5;
/** With no target, only sensor health comes, every few seconds. */
const EMPTY_FROZEN_S = 8;
const DELAYED_S = 5;

/** `answer` is the server's last, which was asked for `sinceS` ago. */
export function judge(answer, sinceS, hasTargets, isReview) {
  const frozen = (status, banner) => ({ status, tone: "bad", banner, look: "frozen" });
  if (!answer) return frozen("NO DATA", "NO CONNECTION");
  const { playback, age_s: serverAgeS, delay_s: delayS } = answer;
  const ageS = (serverAgeS ?? 0) + sinceS;
  if (playback?.ended) return frozen("ENDED", "END OF RECORDING");
  if (sinceS > FROZEN_S) return frozen("NO DATA", `NO CONNECTION: the picture is ${duration(ageS)} old`);
  if (isReview) return { status: "REVIEW", tone: "replay" };
  if (playback?.paused) return { status: "PAUSED", tone: "replay", look: "paused" };
  if (serverAgeS === null) return frozen("NO DATA", "NO DATA YET");
  if (ageS > (hasTargets ? FROZEN_S : EMPTY_FROZEN_S)) return frozen("NO DATA", `NO DATA for ${duration(ageS)}`);
  if (!playback && Math.abs(delayS - serverAgeS) > DELAYED_S) {
    const banner = `NOT LIVE: the picture is ${duration(Math.abs(delayS))} ${delayS > 0 ? "old" : "ahead of the clock"}`;
    return { status: "NOT LIVE", tone: "caution", banner };
  }
  if (!hasTargets) return { status: "NO TARGETS", tone: "caution", banner: "No target is being reported" };
  return playback ? { status: `REPLAY ${playback.speed}×`, tone: "replay" } : { status: "LIVE", tone: "good" };
}

export function showStatus(answer, sinceS, hasTargets, isReview) {
  const { status, tone, banner = "", look = "" } = judge(answer, sinceS, hasTargets, isReview);
  put(byId("status"), "textContent", status);
  put(byId("status"), "className", tone);
  put(byId("banner"), "textContent", banner);
  put(byId("banner"), "hidden", !banner);
  put(document.body, "className", look);
}
