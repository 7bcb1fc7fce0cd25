"""The HTML that chapters show. All text is escaped here, so users' text stays text."""

import base64
import html
import io
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dmnlab.claims import EVIDENCE_LABELS, Claim

DPI = 110
# The classes keep MathJax from reading a dollar sign in a file name as maths.
_PLAIN = "dmnlab tex2jax_ignore mathjax_ignore"
_EVIDENCE_COLORS = {"recorded": "#00664a", "paper-simulation": "#005a8e", "planted": "#9c4400"}
_VERDICT_COLORS = {"holds": "#009e7340", "does-not-hold": "#d55e0040", "not-testable": "#88888830"}


def render(fig: Figure) -> Image.Image:
    """Draw and close a figure. `savefig` would draw it twice, to settle the layout first."""
    fig.set(dpi=DPI, facecolor="white")
    plt.close(fig)
    canvas = FigureCanvasAgg(fig)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def png(fig: Figure) -> bytes:
    """Render and close a figure."""
    buffer = io.BytesIO()
    render(fig).save(buffer, "png", dpi=(DPI, DPI))
    return buffer.getvalue()


def data_uri(image: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def caption(text: str, evidence: str) -> str:
    """A caption followed by the evidence it rests on."""
    color = _EVIDENCE_COLORS.get(evidence, "#555")
    style = f"background:{color};color:#fff;border-radius:3px;padding:0 .4em;white-space:nowrap"
    badge = f'<span style="{style}" title="{html.escape(EVIDENCE_LABELS[evidence])}">{evidence}</span>'
    gloss = " <em>(tests the method; replicates nothing)</em>" if evidence == "planted" else ""
    return (
        f'<p class="{_PLAIN}" style="font-size:.9em;margin:.4em 0 1em;text-align:left">{html.escape(text)} '
        f"<em>Evidence:</em> {badge}{gloss}</p>"
    )


def image(source: str, text: str) -> str:
    return f'<img src="{source}" alt="{html.escape(text)}" style="max-width:100%;height:auto">'


def figure(picture: bytes, text: str, evidence: str) -> str:
    return f"<div>{image(data_uri(picture), text)}{caption(text, evidence)}</div>"


def paragraph(text: str) -> str:
    return f'<p class="{_PLAIN}">{html.escape(text)}</p>'


def has_own_index(frame: pd.DataFrame) -> bool:
    """Whether the row labels carry information."""
    return any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _verdict(verdict: str) -> str:
    style = f"background:{_VERDICT_COLORS[verdict]};border-radius:3px;padding:0 .3em;white-space:nowrap"
    return f'<span style="{style}">{verdict}</span>'


def _framed(body: str) -> str:
    body = body.replace("<td>", '<td style="text-align:left;vertical-align:top">')
    body = body.replace("<th>", '<th style="text-align:left">')
    return f'<div class="{_PLAIN}" style="overflow-x:auto" tabindex="0">{body}</div>'


def table(frame: pd.DataFrame) -> str:
    if any(frame.index.names):  # or the names would take a row of their own
        frame = frame.reset_index(allow_duplicates=True)
    with pd.option_context("display.max_colwidth", None):
        body = frame.to_html(
            index=has_own_index(frame), border=0, na_rep="n/a", float_format=_number, justify="left"
        )
    for verdict in _VERDICT_COLORS:
        body = body.replace(f"<td>{verdict}</td>", f"<td>{_verdict(verdict)}</td>")
    return _framed(re.sub(r"<td>([\d.+-]+e-\d+)<", r'<td><span style="white-space:nowrap">\1</span><', body))


def _stated(claim: Claim) -> str:
    return (
        f"<b>{html.escape(claim.id)}.</b> {html.escape(claim.statement)}<br>"
        f"<em>Paper:</em> {html.escape(claim.paper)}"
    )


def claims(found: Sequence[Claim]) -> str:
    """Claims in two columns, so that a phone shows each verdict beside its claim."""
    rows = "".join(
        f"<tr><td>{_stated(claim)}<br><em>Ours:</em> {html.escape(claim.ours)}</td>"
        f"<td>{_verdict(claim.verdict)}<br>{html.escape(claim.evidence)}</td></tr>"
        for claim in found
    )
    head = "<thead><tr><th>claim</th><th>verdict, evidence</th></tr></thead>"
    return _framed(f'<table class="dataframe" style="width:100%">{head}<tbody>{rows}</tbody></table>')


def claims_across(runs: Mapping[str, Sequence[Claim]]) -> str:
    """Each claim once, and under it its verdict in each of the named runs."""
    stated: dict[str, str] = {}
    verdicts: dict[str, str] = defaultdict(str)
    for name, found in runs.items():
        for claim in found:
            stated.setdefault(claim.id, _stated(claim))
            about = html.escape(f"{name} ({claim.evidence})")
            verdicts[claim.id] += f"<div>{_verdict(claim.verdict)} {about}</div>"
    rows = "".join(f'<tr><td>{stated[id]}<div class="runs">{verdicts[id]}</div></td></tr>' for id in stated)
    return _framed(f'<table class="dataframe" style="width:100%">{rows}</table>')


def folded(summary: str, body: str) -> str:
    return f'<details class="{_PLAIN}"><summary>{html.escape(summary)}</summary>{body}</details>'
