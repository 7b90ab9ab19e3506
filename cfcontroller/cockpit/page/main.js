// Joins the parts: messages go to whoever draws them, and buttons to the service.

import { Carts } from "./carts.js";
import { byId, element, showOrHide } from "./dom.js";
import { showFindings } from "./findings.js";
import { Gauges } from "./gauges.js";
import { Jog } from "./jog.js";
import { Guided } from "./guided.js";
import { Link } from "./link.js";
import { Partner } from "./partner.js";
import { Protection } from "./protection.js";
import { PastRuns } from "./runs.js";
import { Scopes } from "./scopes.js";
import { Status } from "./status.js";
import { Tuning } from "./tuning.js";

const FRAME_MS = 40;
const TARGET_MS = 100; // between two commands while a target is dragged

const status = new Status();
const partner = new Partner();
const protection = new Protection();
const scopes = new Scopes();
const link = new Link(receive, () => {
  scopes.forget(); // the server sends its runs again
  pastRuns.refresh();
});
const tuning = new Tuning(link, showReply);
const pastRuns = new PastRuns(link);
const jog = new Jog(link, (readings) => status.latest && (status.latest.readings = readings));
const guided = new Guided(link, status, tuning);
let unsentTargets = {};
const carts = new Carts((cart, metres) => {
  unsentTargets[`player${cart + 1}`] = carts.stateFor(cart, metres);
});
const gauges = new Gauges((player, state) => (unsentTargets[`player${player + 1}`] = state));
let picture = carts; // whichever shows this plant
let defaultLaw = null;
let lastSaved = null;
let missedColumn = -1;

function showReply({ error, warnings = [] }) {
  showOrHide(byId("refusal"), error ?? warnings.join(" "));
}

function setUp(setup) {
  // A choice made here lasts until the service's own default changes.
  const chosen = setup.law === defaultLaw ? byId("law").value : setup.law;
  defaultLaw = setup.law;
  const options = setup.laws.map(({ name, title }) => element("option", { value: name }, title));
  byId("law").replaceChildren(...options);
  byId("law").value = setup.laws.some(({ name }) => name === chosen) ? chosen : setup.law;
  document.title = `${setup.source} · cfcontroller`;
  scopes.setUp(setup);
  carts.setUp(setup.carts);
  gauges.setUp(setup.gauges);
  picture = setup.carts ? carts : gauges;
  byId("falls").hidden = !setup.unstable;
  status.period = setup.period;
  protection.setUp(setup.protection);
  tuning.setUp(setup);
  jog.setUp(setup);
}

// A run that `ctl` or another page started has its own law.
function showLaw(running) {
  const law = byId("law");
  if (law.value === running || ![...law.options].some(({ value }) => value === running)) return;
  law.value = running;
  law.dispatchEvent(new Event("change"));
}

function receive(message) {
  guided.take(message);
  if (message.type === "guided") return message.panel === "excite" && pastRuns.refresh();
  if (message.type === "setup") return setUp(message);
  if (message.type === "status") {
    status.take(message);
    partner.take(message);
    tuning.take(message);
    showFindings(message.run);
    if (message.run) showLaw(message.run.law);
    if (message.run?.goals) scopes.endPrediction();
    const run = message.last_run;
    const saved = run?.recording_lost == null ? lastSaved : run.recording;
    if (saved !== lastSaved) pastRuns.refresh();
    lastSaved = saved;
    return;
  }
  scopes.take(message);
  protection.take(message);
  if (message.type === "run") {
    missedColumn = message.columns.indexOf("missed");
    [status.misses, status.phase] = [0, "starting"];
    picture.resetGoals();
  } else if (message.type === "ticks") {
    status.heardTicks(message.phase);
    status.misses += message.rows.filter((row) => row[missedColumn]).length;
  }
}

const command = async (name, details) => showReply(await link.ask(name, details));
byId("stop").onclick = () => command("stop");
byId("reset").onclick = () => command("reset");
byId("forget").onclick = () => command("forget");
byId("start").onclick = () => {
  const { value, validity } = byId("duration");
  if (validity.badInput) return showReply({ error: "Seconds: expected a number, or nothing." });
  const duration = value ? Number(value) : null;
  command("start", { law: byId("law").value, duration, seen: status.latest.at });
  byId("pause").focus(); // since Start is about to be disabled
};
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && command("stop"), true);

setInterval(() => {
  if (Object.keys(unsentTargets).length) command("target", unsentTargets);
  unsentTargets = {};
}, TARGET_MS);

let drawnAt = performance.now();
setInterval(() => {
  const now = performance.now();
  status.show(link);
  protection.show(status.running && !status.stale && !status.jogging);
  byId("start").disabled = !status.idle || tuning.unapplied;
  tuning.enable(status);
  jog.show(status);
  guided.enable();
  partner.enable(!status.stale && !status.running);
  picture.allowDragging(status.playing, status.latest?.run?.goals);
  scopes.advance((now - drawnAt) / 1000);
  if (status.running && !status.jogging && scopes.run && !status.latest.guidance) picture.showRun(scopes.run.series, scopes.now);
  else picture.showIdle(status.latest);
  drawnAt = now;
}, FRAME_MS);
