<!-- The plant of the `cart-pole` example, for MuJoCo. Give this file to firmware-sim as its plant. -->
<mujoco model="cart-pole">
  <option timestep="0.002" integrator="RK4">
    <flag contact="disable"/>
  </option>
  <worldbody>
    <body name="cart">
      <joint name="x" type="slide" axis="1 0 0"/>
      <geom type="box" size="0.1 0.05 0.03" mass="1"/>
      <body name="pole">
        <!-- A positive angle leans towards positive x. -->
        <joint name="angle" type="hinge" axis="0 1 0"/>
        <geom type="cylinder" fromto="0 0 0 0 0 1" size="0.005" mass="0.1"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="motor1" joint="x" ctrlrange="-15 15"/>
    <motor name="motor2" joint="x" ctrlrange="-15 15"/>
  </actuator>
  <sensor>
    <jointpos name="x" joint="x"/>
    <jointpos name="angle" joint="angle"/>
  </sensor>
  <keyframe>
    <!-- Each run finds it here, a degree from upright. -->
    <key name="start" qpos="0 0.0175"/>
  </keyframe>
</mujoco>
