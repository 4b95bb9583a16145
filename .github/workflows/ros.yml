# Builds the driver and the example robot on real ROS 2, as the manual tells users to, and runs
# `colcon test`. Only here do the tests of the launch files run: scripts/test has no launch.
name: ROS 2

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    name: ${{ matrix.distro }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    container:
      image: ros:${{ matrix.distro }}
      # Some tests make network namespaces, and Docker's 64 MB of shared memory hold only one node.
      options: --privileged --shm-size 2g
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/jai_tm1405_driver

      - name: Install
        run: |
          cp -r src/jai_tm1405_driver/examples/my_robot src/
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -y --from-paths src --ignore-src
          apt-get install -y python3-greenlet python3-pip python3-pyqt5 python3-pyqtgraph
          PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user harvesters isal mcap rosbags

      - name: Build
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build

      - name: Test
        run: |
          source install/setup.bash
          src/jai_tm1405_driver/scripts/isolate \
              colcon test --executor sequential --event-handlers console_direct+
          colcon test-result --verbose
