"""Writers of measurements, images and sources. `rtdyn.outputs` chooses among them."""
