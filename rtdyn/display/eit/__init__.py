"""The EIT part of the window: images, waveforms, trends, the PEEP trial and numbers."""
