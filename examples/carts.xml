<!-- The carts of the `lab` example, for MuJoCo. Give this file to firmware-sim as its plant. -->
<mujoco model="carts">
  <option integrator="RK4">
    <flag contact="disable"/>
  </option>
  <worldbody>
    <body name="cart1" pos="-0.2 0 0">
      <joint name="p1" type="slide" axis="1 0 0"/>
      <geom type="box" size="0.08 0.04 0.03" mass="1.2"/>
    </body>
    <body name="cart2" pos="0.2 0 0">
      <joint name="p2" type="slide" axis="1 0 0"/>
      <geom type="box" size="0.08 0.04 0.03" mass="1.2"/>
    </body>
  </worldbody>
  <tendon>
    <fixed name="spring" stiffness="200" damping="1">
      <joint joint="p1" coef="-1"/>
      <joint joint="p2" coef="1"/>
    </fixed>
  </tendon>
  <actuator>
    <motor name="u1" joint="p1" ctrlrange="-20 20"/>
    <motor name="u2" joint="p2" ctrlrange="-20 20"/>
  </actuator>
  <sensor>
    <jointpos name="p1" joint="p1"/>
    <jointvel name="v1" joint="p1"/>
    <jointpos name="p2" joint="p2"/>
    <jointvel name="v2" joint="p2"/>
  </sensor>
  <keyframe>
    <key name="start" qpos="0.02 -0.02"/>
  </keyframe>
</mujoco>
