"""Absolute imaging and the outlines of objects.

`segmentation` (one frame) and `tracking` (a stream) are the ways in. A `calibration` fits a `tank`
and its `distortion` to the data, `problem` whitens a frame, and `methods` runs `absolute`,
`outlines` or `levelset` on it to find `objects`. `support` keeps those that have evidence, and
`doubts` says what to distrust. `radon` stands apart: it inverts straight rays.
"""
