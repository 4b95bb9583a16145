"""The camera panel: one Qt widget on a ``Backend``. Nothing here imports ROS.

Qt comes through pyqtgraph, which takes the binding that the program has imported already. Under rqt
that is python_qt_binding's.
"""
