<library path=".">
  <class name="CameraPanel" type="jai_tm1405_driver.rqt_plugin.CameraPanel" base_class_type="rqt_gui_py::Plugin">
    <description>The live picture and the controls of a JAI TM-1405GE camera node.</description>
    <qtgui>
      <group>
        <label>Visualization</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins related to visualization.</statustip>
      </group>
      <label>TM-1405 Camera</label>
      <icon type="theme">camera-video</icon>
      <statustip>Set up a JAI TM-1405GE camera beside its live picture.</statustip>
    </qtgui>
  </class>
</library>
