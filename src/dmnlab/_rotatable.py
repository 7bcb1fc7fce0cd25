"""A brain that the reader turns with the mouse or the arrow keys. It is drawn on a canvas by our own script."""

import html
import json
from collections.abc import Mapping

import numpy as np
from IPython.display import HTML, display
from numpy.typing import ArrayLike

from dmnlab import _html
from dmnlab.errors import InputError
from dmnlab.plots.style import COLORS

_SCRIPT = """<script>(() => {
  for (const canvas of document.querySelectorAll(".dmnlab-brain:not([data-ready])")) {
    canvas.dataset.ready = "1";
    const {cortex, groups} = JSON.parse(canvas.dataset.brain), pen = canvas.getContext("2d");
    let turn = 1.1, tilt = 0.25;
    const draw = () => {
      const [a, b, c, d] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
      const seen = ([x, y, z]) => {
        const across = b * -(y + 18) - a * x, near = a * (y + 18) - b * x;
        return [450 + 3.9 * across, 380 - 3.9 * (c * (z - 12) - d * near), c * near + d * (z - 12)];
      };
      const dots = [{points: cortex, color: "#777", radius: 2.4, alpha: 0.3}, ...groups].flatMap(
        group => group.points.map(point => [...seen(point), group]));
      pen.globalAlpha = 1; pen.fillStyle = "#fff"; pen.fillRect(0, 0, 900, 760);
      for (const [x, y, near, group] of dots.sort((p, q) => p[2] - q[2])) {
        pen.globalAlpha = group.alpha * Math.max(0.15, Math.min(1, 0.7 + near / 130));
        pen.fillStyle = group.color; pen.beginPath(); pen.arc(x, y, group.radius, 0, 6.3); pen.fill();
      }
      pen.globalAlpha = 1; pen.fillStyle = "#222"; pen.font = "24px sans-serif"; pen.textAlign = "center";
      const sides = {front: [0, 84, 12], back: [0, -120, 12], left: [-88, -18, 12], right: [88, -18, 12]};
      for (const [name, point] of Object.entries(sides)) {
        const [x, y, near] = seen(point);
        if (near > -55) pen.fillText(name, x, y);
      }
    };
    const move = (dx, dy) => { turn += dx; tilt = Math.max(-1.57, Math.min(1.57, tilt + dy)); draw(); };
    canvas.onpointermove = e => e.buttons && move(-e.movementX / 120, e.movementY / 120);
    canvas.onkeydown = e => {
      const step = {ArrowLeft: [.2, 0], ArrowRight: [-.2, 0], ArrowUp: [0, -.2], ArrowDown: [0, .2]}[e.key];
      if (step) { e.preventDefault(); move(...step); }
    };
    draw();
  }
})();</script>"""


def rotatable(groups: Mapping[str, ArrayLike], caption: str, *, evidence: str) -> None:
    """Show named groups of points, each (n, 3) in MNI mm, inside a see-through cortex that can be turned.

    >>> rotatable({"PCC": [[-3, -54, 31]]}, "One node.", evidence="anatomy")
    <IPython.core.display.HTML object>
    """
    points = {name: np.asarray(xyz, dtype=float).reshape(-1, 3) for name, xyz in groups.items()}
    if len(points) > len(COLORS) or not all(np.isfinite(xyz).all() for xyz in points.values()):
        raise InputError(f"Give at most {len(COLORS)} groups of points, with no position missing.")
    # The first vertices of each hemisphere are an even, coarser mesh.
    from nilearn import datasets  # slow to import, and every command imports this module

    cortex = np.vstack([part.coordinates[:2562] for part in datasets.load_fsaverage().pial.parts.values()])
    drawn, key = [], ""
    for (name, xyz), color in zip(points.items(), COLORS, strict=False):
        radius = 14 if len(xyz) < 12 else 7 if len(xyz) < 300 else 5
        drawn.append(
            {"points": xyz.round().astype(int).tolist(), "color": color, "radius": radius, "alpha": 1}
        )
        key += (
            f'<span style="margin-right:1em"><span style="color:{color}">●</span> {html.escape(name)}</span> '
        )
    data = json.dumps({"cortex": cortex.round().astype(int).tolist(), "groups": drawn}, separators=(",", ":"))
    canvas = (
        f'<canvas class="dmnlab-brain" width="900" height="760" tabindex="0" role="img" '
        f'aria-label="{html.escape(caption)}" data-brain="{html.escape(data)}" '
        'style="width:450px;max-width:100%;cursor:grab;touch-action:pan-y"></canvas>'
    )
    text = f"{caption} Drag the brain, or click it and use the arrow keys."
    display(HTML(f"<div>{canvas}<div>{key}</div></div>{_SCRIPT}{_html.caption(text, evidence)}"))
