"""The control thread: it connects, applies the plan, runs acquisitions and watches over them."""
