"""The process that plans new weights during a run, so that the loop never waits for a solver."""

import traceback
import warnings
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record
from cfcontroller.sinks import worker


class Planner:
    """Answers each job with its `number`, and either `gains` or a `refusal`."""

    def handle(self, records: list[Record]) -> None:
        for _, job in records:
            try:
                answer = _planned(job)
            except InputError as error:
                answer = {"refusal": str(error)}
            except Exception:  # it must live to plan the next
                traceback.print_exc()
                answer = {"refusal": "The planner failed. The service's terminal says why."}
            worker.reply({"number": job["number"]} | answer)

    def close(self) -> None:
        """It holds nothing."""


def _planned(job: dict[str, Any]) -> dict[str, Any]:
    # Imported only now, since most services never need numpy a second time.
    from cfcontroller.config import make_config
    from cfcontroller.config.tuning import as_typed, tuned
    from cfcontroller.control.reweighting import new_gains

    before = make_config(job["settings"], source=job["source"])
    after = tuned(before, job["changes"])
    keys = [key.strip().lower() for key in job["changes"]]
    weights = ", ".join(
        f"{key} = {text or 'default'}" for key, text in as_typed(after, keys).items()
    )
    return {"gains": new_gains(before, after, job["law"], weights), "settings": after.to_dict()}


def main() -> None:
    warnings.simplefilter("ignore")
    worker.main(lambda kind, settings: Planner())
