"""The rig's side of the protocol: a simulated rig, and a bridge to real ones driven from Python.

`firmware_sim.testing.start_rig` and `firmware_sim.bridge.run_bridge` are public. The rest is not.
"""
