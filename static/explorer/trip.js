// Steps through a trip that leaves this page and comes back. Its records wait in the tab's storage.

import { config } from "./calls.js";
import { action, draw, report } from "./diagram.js";

// A new sign-in starts afresh: its earlier tokens ended with the old session.
const KEY = `explorer ${config.view} ${config.sessionOrigin}`;
const next = document.getElementById("next");

/**
 * Each stage has a button `label`, `run(trip)`, which adds records to the trip, and `steps(trip)`, which shows
 * them. A stage that leaves the page has `leaveFor(trip)`, and runs on the return if `isBack()`.
 */
export function stepThrough(lanes, stages) {
  let trip = JSON.parse(sessionStorage.getItem(KEY)) ?? { done: 0 };

  function show() {
    sessionStorage.setItem(KEY, JSON.stringify(trip));
    const steps = stages.slice(0, trip.done).flatMap((stage) => stage.steps(trip));
    const stage = stages[trip.done];
    draw(lanes, steps);
    next.hidden = !stage;
    next.textContent = stage?.label ?? "";
    report(stage ? `Next: ${stage.label}.` : "The trip is complete.", stage ? "" : "success");
  }

  async function advance() {
    try {
      await stages[trip.done].run(trip);
    } catch (error) {
      document.getElementById("outcome").scrollIntoView({ block: "center" });
      throw error;
    }
    trip.done += 1;
    show();
    next.parentElement.querySelector("button:not([hidden])").focus();
  }

  next.addEventListener("click", action(async () => {
    const { leaveFor } = stages[trip.done];
    if (leaveFor) location.assign(leaveFor(trip));
    else await advance();
  }));
  document.getElementById("restart").addEventListener("click", action(() => {
    trip = { done: 0 };
    show();
  }));
  action(async () => {
    show();
    if (stages[trip.done]?.isBack?.()) await advance();
  })();
}
