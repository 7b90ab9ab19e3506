"""A MuJoCo model. Its actuators are the inputs, and its sensors the outputs."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.io.files import open_input
from firmware_sim.plants.model import Model, Port, Wiring, chosen, chosen_once, optional_library

_JOINT_UNITS = {"mjJNT_SLIDE": "m", "mjJNT_HINGE": "rad"}
_SENSOR_UNITS = {
    "mjSENS_FRAMEPOS": "m",
    "mjSENS_TENDONPOS": "m",
    "mjSENS_RANGEFINDER": "m",
    "mjSENS_FRAMELINVEL": "m/s",
    "mjSENS_TENDONVEL": "m/s",
    "mjSENS_VELOCIMETER": "m/s",
    "mjSENS_FRAMEANGVEL": "rad/s",
    "mjSENS_GYRO": "rad/s",
}


class MujocoModel(Model):
    """Its initial state is its first keyframe, or else its reference pose."""

    def __init__(self, path: Path, wiring: Wiring) -> None:
        self.name = str(path)
        open_input(path).close()
        self._mj = mj = optional_library("mujoco", "mujoco", self.name)
        self._warnings: list[str] = []
        mj.set_mju_user_warning(self._warnings.append)  # or it would write MUJOCO_LOG.TXT
        with self._guarded("to load"):
            self._model = mj.MjModel.from_xml_path(str(path))
            self._data = mj.MjData(self._model)
        self.own_step = float(self._model.opt.timestep)
        actuators, sensors = self._actuators(), self._sensors()
        self._driven = chosen_once(self.name, "actuator", actuators, wiring.inputs)
        self._sensed = chosen(self.name, "sensor", sensors, wiring.outputs)
        self.inputs = [actuators[i] for i in self._driven]
        self.outputs = [sensors[i] for i in self._sensed]

    def close(self) -> None:
        self._mj.set_mju_user_warning(None)

    def _reset(self) -> None:
        self._warnings.clear()
        if self._model.nkey:
            self._mj.mj_resetDataKeyframe(self._model, self._data, 0)
        else:
            self._mj.mj_resetData(self._model, self._data)

    def _read(self) -> Any:
        self._mj.mj_forward(self._model, self._data)  # after a step, the sensors are a step old
        return self._data.sensordata[self._sensed]

    def _step(self, u: Array, seconds: float) -> None:
        self._model.opt.timestep = seconds
        self._data.ctrl[self._driven] = u
        self._mj.mj_step(self._model, self._data)
        if self._data.warning.number.any():  # it would go back to its reference pose, and carry on
            said = self._warnings[0] if self._warnings else "MuJoCo warned"
            raise self.diverged(said.strip().rstrip("."))

    def states(self) -> list[Port]:
        """Each joint's position and speed in turn, and then the actuators' own states."""
        model, ports = self._model, []
        for i in range(model.njnt):
            name, unit = model.joint(i).name or f"joint{i}", self._joint_unit(i)
            if not unit:
                raise InputError(
                    f"{self.name}: {name} is a ball or free joint, whose position is no vector. "
                    "To linearise the model, build that joint from hinges and slides."
                )
            ends = model.jnt_range[i].tolist() if model.jnt_limited[i] else ()
            ports += [Port(name, unit, *ends), Port(f"{name}_rate", f"{unit}/s")]
        return ports + [Port(f"activation{i}") for i in range(model.na)]

    @property
    def state(self) -> Array:
        data = self._data
        return np.append(np.column_stack([data.qpos, data.qvel]), data.act)

    def place(self, x: Array, u: Array) -> None:
        """Reset it, but to this state and these inputs."""
        self.reset()
        data, joints = self._data, 2 * self._model.njnt
        data.qpos, data.qvel, data.act = x[0:joints:2], x[1:joints:2], x[joints:]
        data.ctrl[self._driven] = u

    def rates(self, x: Array, u: Array) -> Array:
        """dx/dt."""
        self.place(x, u)
        self.read()
        data = self._data
        return np.append(np.column_stack([data.qvel, data.qacc]), data.act_dot)

    def _joint_unit(self, joint: int) -> str:
        return _JOINT_UNITS.get(self._mj.mjtJoint(self._model.jnt_type[joint]).name, "")

    def _actuators(self) -> list[Port]:
        model, ports = self._model, []
        if getattr(model, "nactuator", model.nu) != model.nu:
            raise InputError(
                f"{self.name} has an actuator with several controls. Use ones with one each."
            )
        for i in range(model.nu):
            limited = model.actuator_ctrllimited[i]
            low, high = model.actuator_ctrlrange[i].tolist() if limited else (-math.inf, math.inf)
            start = float(model.key_ctrl[0, i]) if model.nkey else 0.0
            name = model.actuator(i).name or f"actuator{i}"
            ports.append(Port(name, self._actuator_unit(i), low, high, start))
        return ports

    def _actuator_unit(self, i: int) -> str:
        """Known only for a plain motor on a joint."""
        model = self._model
        kinds = model.actuator_trntype, model.actuator_gaintype, model.actuator_biastype
        gain = model.actuator_gear[i, 0] * model.actuator_gainprm[i, 0]
        if any(kind[i] for kind in kinds) or gain != 1:
            return ""
        return {"m": "N", "rad": "N m"}.get(self._joint_unit(model.actuator_trnid[i, 0]), "")

    def _sensors(self) -> list[Port]:
        """One for each entry of sensordata."""
        model, ports = self._model, []
        for i in range(model.nsensor):
            name, width = model.sensor(i).name or f"sensor{i}", model.sensor_dim[i]
            kind = self._mj.mjtSensor(model.sensor_type[i]).name
            unit = _SENSOR_UNITS.get(kind, "")
            if kind in ("mjSENS_JOINTPOS", "mjSENS_JOINTVEL"):
                unit = self._joint_unit(model.sensor_objid[i]) + "/s" * kind.endswith("VEL")
            ports += [Port(f"{name}[{k}]" if width > 1 else name, unit) for k in range(width)]
        return ports
