"""The host's and the rig's state machines together, on a fake clock."""

from random import Random

import numpy as np

from cfcontroller import make_plan
from cfcontroller.control.choice import choose_law
from cfcontroller.game.costs import total_costs
from cfcontroller.protocol import messages
from cfcontroller.protocol.framing import Deframer
from cfcontroller.session.run import Environment
from cfcontroller.session.session import Session
from firmware_sim.conditions import conditions_from
from firmware_sim.device import Specification
from firmware_sim.plants.loading import open_model
from firmware_sim.plants.stepped import SteppedPlant, wiring_of
from firmware_sim.rig import Rig
from firmware_sim.simulated import SimulatedWorld


class Bench:
    def __init__(
        self,
        config,
        *,
        true=None,
        framed=False,
        plan=None,
        wire_delay=0.0,
        plant=None,
        **conditions,
    ):
        conditions = conditions_from(conditions)
        specification = Specification.of(config)
        self.config, self.plan = config, plan or make_plan(config)
        if plant:  # as --plant names it
            plant = SteppedPlant(open_model(plant, wiring_of(config)), config, conditions)
        self.world = SimulatedWorld(config, config.changed(true or {}), conditions, plant)
        self.rig = Rig(specification, self.world, conditions, framed=framed)
        self.rig.on_tick = self._note_truth
        self.records, self.sent, self.periods, self.backlog = [], [], [], []
        self.frozen = self.deaf = self.mute = False
        self._frames = Deframer() if framed else None
        self._pack = messages.packer(single=framed)
        self._applied = None
        self.session = Session(
            config, Environment(self.records.append, wire_delay=wire_delay), Random(0)
        )

    @property
    def now(self):
        return self.rig.now / 1e9

    @property
    def ticks(self):
        return [message for topic, message in self.records if topic == "tick"]

    def _send(self, outgoing):
        for message in outgoing:
            self.sent.append(messages.decode(self._pack(message)))
            if not self.mute:
                self.rig.receive(self._pack(message), self.rig.now)

    def _note_truth(self):
        if self.periods and self.rig.acted:
            mean_square = self.rig.acted.mean(power=2, through=self.world.passed1)
            self.periods[-1]["u1_rms"] = np.sqrt(mean_square)
        device, world = self.rig.device, self.world
        self.periods.append(
            {"mode": device.mode, "step": device.step, "x": world.x, "u2": world.u2}
        )
        self._note_commands()

    def _note_commands(self):
        """Those that end the period: "u1" is past the dead band, and the others are as sent."""
        world = self.world
        passed = np.array(world.passed1(world.u1))
        self.periods[-1].update(u1=passed, u1_sent=world.u1, u2_sent=world.u2_sent)

    def period(self, count=1):
        for _ in range(count):
            end = self.rig.next_tick + self.rig.period
            while self.rig.next_event < end:
                tick = self.rig.next_event == self.rig.next_tick
                packets = self.rig.step()
                self._note_commands()
                for packet in [] if self.deaf else packets:
                    payloads = self._frames.feed(packet.data) if self._frames else [packet.data]
                    self.backlog += filter(None, map(messages.decode, payloads))
                if (tick or packets) and not self.frozen:
                    batch, self.backlog = self.backlog, []
                    self._send(self.session.receive(batch, self.now))
                    self._send(self.session.poll(self.now))

    def until(self, condition, most=20_000):
        for _ in range(most):
            if condition():
                return
            self.period()
        raise AssertionError(f"it never happened; the host is {self.session.state}")

    def start(self, law=None, steps=None):
        self.until(lambda: self.session.state == "idle")
        self.session.start(self.session.prepare(choose_law(self.plan, law), steps), self.now)
        return self

    def stop(self):
        self._send(self.session.stop("operator", self.now))

    def to_step(self, step):
        self.until(lambda: self.rig.device.mode == 1 and self.rig.device.step >= step)
        return self

    def finish(self):
        self.until(lambda: self.session.run is None)
        return self.session.result

    def true_run(self):
        """The periods of the last run."""
        running = [p for p in self.periods if p["mode"] == 1]
        return running[max(i for i, p in enumerate(running) if p["step"] == 0) :]

    def true_states(self):
        return np.array([period["x"] for period in self.true_run()])

    def true_J1(self, force="u1"):
        """Of the last run, from what the simulated rig really did.

        Its force is the one that ended each period, or with "u1_rms" all that acted in it.
        """
        first = self.session.result["game_step"]
        steps = self.true_run()[first : first + self.config.game.horizon + 1]
        x, u2 = (np.array([p[name] for p in steps]) for name in ("x", "u2"))
        u1 = np.array([p[force] for p in steps[:-1]])
        return total_costs(self.config.game, x, u1, u2)[0]
