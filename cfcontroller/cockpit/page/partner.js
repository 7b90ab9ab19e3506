// What control.adapt_partner believes of Player 2, in the service's own words.

import { byId, element } from "./dom.js";

export class Partner {
  #shown = "";
  #known = false;

  take({ partner, partner_text: lines = [] }) {
    this.#known = Boolean(partner);
    if (lines.join() === this.#shown) return;
    this.#shown = lines.join();
    byId("partner").hidden = !lines.length;
    byId("belief").replaceChildren(...lines.map((line) => element("div", {}, line)));
    byId("undetermined").hidden = !partner?.undetermined.length;
  }

  enable(betweenRuns) {
    byId("forget").disabled = !(betweenRuns && this.#known);
  }
}
