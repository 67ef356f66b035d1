"""Schmitt, Louis, Wolters and Vauhkonen: dynamic CT."""

import numpy as np
from scipy.ndimage import zoom
from skimage.transform import iradon

from rtdyn.forward.rays import DETECTORS, STEPS, ellipse_image, moving_object, phantom_scan
from rtdyn.imaging.ct import solve_ct
from scripts.experiments.papers._panels import panels
from scripts.experiments.papers._result import Claim, Result, table, verdict

ORDER, TITLE = 30, "Schmitt et al.: dynamic CT"
SETUP = """
One angle a step, 87 angles, 81 detectors, a 300 x 300 grid, λ = 0.01, μ = 1, and exact data without
noise. An ellipse jumps at step 45, or grows. Sizes and densities are ours. Filtered back-projection
(FBP, from scikit-image) makes one image of all the angles. Errors are RMS densities over all steps;
the moving part is where the object ever changes.
"""


def run(seed: int, quick: bool) -> Result:
    steps, detectors, grid = (29, 31, 61) if quick else (STEPS, DETECTORS, 300)
    shown = np.linspace(0, steps - 1, 7).round().astype(int)
    labels = [f"{name}: {what}" for name in ("jump", "grow") for what in ("object", "STR")]
    figure, axes = panels(labels, [*(f"step {step + 1}" for step in shown), "FBP"])
    rows, claims = [], []
    for name, (objects, images) in zip(("jump", "grow"), axes.reshape(2, 2, -1), strict=True):
        sinogram, angles = phantom_scan(name, steps, detectors)
        truth = np.array(
            [ellipse_image(moving_object(name, p), grid) for p in np.linspace(0, 1, steps)]
        )
        found = solve_ct(sinogram, angles, grid=grid)
        still = zoom(iradon(sinogram.T, angles) * (detectors - 1) / 2, grid / detectors)
        moving = np.ptp(truth, axis=0) > 0
        by_step, by_fbp = (np.mean((x - truth)[:, moving] ** 2, axis=1) for x in (found, still))
        errors = np.sqrt([by_step.mean(), by_fbp.mean()])
        whole = [np.sqrt(np.mean((x - truth) ** 2)) for x in (found, still)]
        rows.append([name, *(f"{error:.3f}" for error in (*errors, *whole))])
        claims.append(
            Claim(
                f"The images reveal the ellipse that {name}s",
                f"error in the moving part {errors[0] / errors[1]:.2f} of FBP's",
                verdict(errors[0] < errors[1]),
            )
        )
        if name == "jump":
            first, middle, last = np.sqrt(by_step[[0, steps // 2, -1]])
            claims.append(
                Claim(
                    "Good at the start and the end, blurred near the jump",
                    f"error in the moving part {first:.2f}, {last:.2f} and {middle:.2f}",
                    verdict(max(first, last) < middle),
                )
            )
        for row, pictures in ((objects, truth[shown]), (images, [*found[shown], still])):
            for panel, picture in zip(row, pictures, strict=False):
                drawn = panel.imshow(picture, cmap="gray", vmin=0, vmax=2.1)
    figure.colorbar(drawn, ax=axes, shrink=0.6, label="density")
    header = ("Object", "STR, moving part", "FBP, moving part", "STR, all", "FBP, all")
    return Result(SETUP, claims, {"schmitt-ct": figure}, table(header, rows))
