# Source this after ROS 2's own setup.bash, so that `ros2` finds a package that pip has installed.
_prefix=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
export AMENT_PREFIX_PATH=$_prefix${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
# `ros2 launch` runs outside a virtual environment, and the launch files import the package.
if [ -f "$_prefix/pyvenv.cfg" ]; then
    PYTHONPATH=${PYTHONPATH:+$PYTHONPATH:}$("$_prefix/bin/python" -I -c '
import os, sysconfig, jai_tm1405_driver as package
print(os.path.dirname(package.__path__[0]), sysconfig.get_path("purelib"), sep=":")')
    export PYTHONPATH
fi
unset _prefix
